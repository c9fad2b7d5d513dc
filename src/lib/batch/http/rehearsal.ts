// SPDX-License-Identifier: MIT
/** Serves a request on a make-believe connection, at once, and out of the application's sight. */
import { channel } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import http from 'node:http';
import { Socket } from 'node:net';
import { withProperty } from '../inspect';
import { clearTimeout, kTimeout, type WriteCallback } from '../internals';
import type { HttpSocket, Parser, Request, Response, Server } from './types';

const CHANNELS = ['request.start', 'response.created', 'response.finish'].map((name) =>
  channel(`http.server.${name}`),
);

export interface Stage {
  server: Server;
  socket: HttpSocket;
  /** What the socket has been given to send, in Latin-1. */
  sent: string;
  /** Gives Node's parser these bytes. */
  feed(text: string): void;
  runTicks(): void;
}

/** With a server's options but none of its methods, which instrumentation may have wrapped. */
function makeServer(handler: (request: Request, response: Response) => void): Server {
  const server = Object.assign(new EventEmitter(), new http.Server({ insecureHTTPParser: false }));
  return server.on('request', handler as unknown as http.RequestListener) as Server;
}

/** Node's server has accepted the connection by the time that `script` runs. */
export function rehearse<T>(
  handler: (request: Request, response: Response) => void,
  script: (stage: Stage) => T,
): T {
  const ticks: (() => void)[] = [];
  const nextTick = (fn: (...args: unknown[]) => void, ...args: unknown[]): number =>
    ticks.push(() => fn(...args));

  function perform(): T {
    const socket = new Socket() as HttpSocket;
    const stage: Stage = {
      server: makeServer(handler),
      socket,
      sent: '',
      feed: (text) => socket.emit('data', Buffer.from(text)),
      runTicks() {
        while (ticks.length > 0) ticks.shift()!();
      },
    };
    socket._writev = undefined;
    socket._write = (chunk: string, encoding, done: WriteCallback) => {
      stage.sent += Buffer.from(chunk, encoding).toString('latin1');
      done();
    };
    const { _connectionListener } = http as unknown as Record<string, (socket: Socket) => void>;
    _connectionListener!.call(stage.server, socket);
    const parser = socket.parser as Parser;
    stage.runTicks();
    try {
      return script(stage);
    } finally {
      clearTimeout(socket[kTimeout] ?? undefined);
      parser.close();
    }
  }

  const unseen = CHANNELS.reduce(
    (inner, one) => () => withProperty(one, 'hasSubscribers', false, inner),
    perform,
  );
  return withProperty(process, 'nextTick', nextTick, unseen);
}
