// SPDX-License-Identifier: MIT
//
// One connection of the client, for each transport.
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect, type Socket } from 'node:net';
import { text as wholeText } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { WebSocket } from 'ws';
import type { Exchange, Workload } from './workloads.mts';

export interface Channel {
  readonly open: boolean;
  /** Resolves to the body of the reply. */
  ask(exchange: Exchange): Promise<string>;
  close(): void;
}

function joinChunks(text: string): string | undefined {
  let body = '';
  for (let at = 0, start; (start = text.indexOf('\r\n', at) + 2) > 1;) {
    const size = parseInt(text.slice(at, start), 16);
    at = start + size + 2;
    if (at > text.length) break;
    if (size === 0) return body;
    body += text.slice(start, start + size);
  }
  return undefined;
}

/** The body, once `text` is a whole reply. */
function bodyOf(text: string): string | undefined {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return undefined;
  const length = /^content-length: *(\d+)/im.exec(text.slice(0, end))?.[1];
  if (!text.startsWith('HTTP/1.1 200 ')) throw new Error(`a wrong reply:\n${text}`);
  if (!length) return joinChunks(text.slice(end + 4));
  return text.length - end - 4 >= Number(length) ? text.slice(end + 4) : undefined;
}

function overSocket(socket: Socket, { transport, closes, bodyIsLate }: Workload): Channel {
  let lastReplyMs = 1;
  let onData: ((text: string) => void) | undefined;
  let onClose: (() => void) | undefined;
  socket.setNoDelay().setEncoding('latin1');
  socket.on('data', (text: string) => onData?.(text));
  socket.on('error', () => {}).on('close', () => onClose?.());
  return {
    get open() {
      return socket.writable;
    },
    close: () => socket.destroy(),
    ask: ({ request, expected }) =>
      new Promise((resolve, reject) => {
        let text = '';
        let body: string | undefined;
        let sentAt = 0;
        onClose = () => (body ? resolve(body) : reject(new Error('the server hung up')));
        onData = (more) => {
          text += more;
          if (text.length < expected.length && !/^HTTP\/1.1 [^2]/.test(text)) return;
          body = transport === 'tcp' ? text : bodyOf(text);
          if (body === undefined || closes) return;
          lastReplyMs = performance.now() - sentAt;
          resolve(body);
        };
        const send = (part: string): void => {
          sentAt = performance.now();
          socket.write(part, 'latin1');
        };
        const split = bodyIsLate ? request.indexOf('\r\n\r\n') + 4 : request.length;
        send(request.slice(0, split));
        if (bodyIsLate) setTimeout(send, lastReplyMs, request.slice(split));
      }),
  };
}

async function overWebSocket(port: number, host: string): Promise<Channel> {
  const socket = new WebSocket(`ws://${host}:${port}/`, { perMessageDeflate: false });
  await once(socket, 'open');
  return {
    open: true,
    close: () => socket.terminate(),
    async ask({ request }) {
      socket.send(request);
      return String((await once(socket, 'message'))[0]);
    },
  };
}

/** Sends the path and the headers of a GET that is written for HTTP/1.1. */
function overHttp2(port: number, host: string): Channel {
  const session = connectHttp2(`http://${host}:${port}`).on('error', () => {});
  return {
    get open() {
      return !session.closed && !session.destroyed;
    },
    close: () => session.destroy(),
    ask({ request }) {
      const lines = request.matchAll(/^(?!Host|Connection)([\w-]+): (.*)/gm);
      const headers = Object.fromEntries([...lines].map(([, name, value]) => [name, value]));
      return wholeText(session.request({ ':path': request.split(' ')[1], ...headers }));
    },
  };
}

export async function openChannel(
  port: number,
  host: string,
  workload: Workload,
): Promise<Channel> {
  if (workload.transport === 'ws') return overWebSocket(port, host);
  if (workload.transport === 'http2') return overHttp2(port, host);
  if (workload.transport !== 'https') return overSocket(connect(port, host), workload);
  // The server has just made its own certificate.
  const socket = connectTls({ port, host, rejectUnauthorized: false });
  return overSocket(socket, workload);
}
