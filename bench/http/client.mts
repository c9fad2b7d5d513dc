// SPDX-License-Identifier: MIT
//
// A closed-loop client: one request in flight on each connection, and every reply checked.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { WebSocket } from 'ws';
import type { Exchange, Workload } from './workloads.mts';

const PATIENCE_MS = 120_000;

interface Channel {
  readonly open: boolean;
  /** Resolves to the body of the reply. */
  ask(exchange: Exchange): Promise<string>;
  close(): void;
}

/** The body, once `text` is a whole reply. */
function bodyOf(text: string): string | undefined {
  const end = text.indexOf('\r\n\r\n');
  if (end < 0) return undefined;
  const length = /^content-length: *(\d+)/im.exec(text.slice(0, end))?.[1];
  if (!text.startsWith('HTTP/1.1 200 ') || !length) throw new Error(`a wrong reply:\n${text}`);
  return text.length - end - 4 >= Number(length) ? text.slice(end + 4) : undefined;
}

function overSocket(socket: Socket, { transport, closes }: Workload): Channel {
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
        onClose = () => (body ? resolve(body) : reject(new Error('the server hung up')));
        onData = (more) => {
          text += more;
          if (text.length < expected.length && !/^HTTP\/1.1 [^2]/.test(text)) return;
          body = transport === 'tcp' ? text : bodyOf(text);
          if (body !== undefined && !closes) resolve(body);
        };
        socket.write(request, 'latin1');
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

async function openChannel(port: number, host: string, workload: Workload): Promise<Channel> {
  if (workload.transport === 'ws') return overWebSocket(port, host);
  if (workload.transport !== 'https') return overSocket(connect(port, host), workload);
  const pskCallback = () => ({ psk: Buffer.alloc(32), identity: 'bench' });
  const checkServerIdentity = (): undefined => undefined;
  const socket = connectTls({ port, host, pskCallback, checkServerIdentity });
  return overSocket(socket, workload);
}

/** Does the server answer yet? */
export async function answers(port: number, workload: Workload, host?: string): Promise<boolean> {
  try {
    await (await startClient(port, workload, 1, host)).close();
    return true;
  } catch {
    return false;
  }
}

export interface Client {
  run(requests: number): Promise<{ requests: number }>;
  close(): Promise<void>;
}

/** Resolves once each connection has had one reply. */
export async function startClient(
  port: number,
  workload: Workload,
  count: number,
  host = '127.0.0.1',
): Promise<Client> {
  const channels: (Channel | undefined)[] = [];
  let answered = 0;

  async function exchangeOn(lane: number): Promise<void> {
    // A server closes a connection that has been idle for a few seconds.
    if (!channels[lane]?.open) channels[lane] = await openChannel(port, host, workload);
    const exchange = workload.next();
    const body = await channels[lane]!.ask(exchange);
    if (body !== exchange.expected)
      throw new Error(`a wrong reply to\n${exchange.request}\n${body}`);
    answered++;
  }

  /** Closing the connections fails whatever waits on them. */
  async function withPatience(work: () => Promise<unknown>): Promise<void> {
    let before = -1;
    const watchdog = setInterval(() => {
      if (answered === before) void close();
      before = answered;
    }, PATIENCE_MS);
    await work().finally(() => clearInterval(watchdog));
  }

  async function close(): Promise<void> {
    for (const channel of channels) channel?.close();
  }

  await withPatience(async () => {
    for (let lane = 0; lane < count; lane++) await exchangeOn(lane);
  });

  async function run(requests: number): Promise<{ requests: number }> {
    let left = requests;
    async function work(_: unknown, lane: number): Promise<void> {
      while (left-- > 0) await exchangeOn(lane);
    }
    await withPatience(() => Promise.all(channels.map(work)));
    return { requests };
  }
  return { run, close };
}
