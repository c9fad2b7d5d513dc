// SPDX-License-Identifier: MIT
/** Serves requests on a make-believe connection, at once, and out of the application's sight. */
import { EventEmitter } from 'node:events';
import http from 'node:http';
import { Socket } from 'node:net';
import { withProperty } from '../inspect';
import { clearTimeout, kTimeout, streams } from '../net';
import { withLoop, type loop } from '../ticks';
import { connectionListener, requestStarted, responseCreated, responseFinished } from './internals';
import type { HttpSocket, Request, Response, Server } from './types';

export type Handler = (request: Request, response: Response) => void;

export interface Stage {
  server: Server;
  socket: HttpSocket;
  runTicks(): void;
}

/** With a server's options but none of its methods, which instrumentation may have wrapped. */
function makeServer(handler: Handler): Server {
  const server = Object.assign(new EventEmitter(), new http.Server({ insecureHTTPParser: false }));
  return server.on('request', handler as unknown as http.RequestListener) as Server;
}

/** A handle that never reads, and takes every write at once. */
function standInHandle(onSent: (bytes: Buffer) => void): object {
  function write(data: string | Buffer, encoding?: BufferEncoding): number {
    onSent(Buffer.from(data as string, encoding));
    streams.streamBaseState[streams.kLastWriteWasAsync] = 0;
    return 0;
  }
  return {
    readStart: () => 0,
    readStop: () => 0,
    writeBuffer: (_: unknown, data: Buffer) => write(data),
    writeLatin1String: (_: unknown, text: string) => write(text, 'latin1'),
    writeUtf8String: (_: unknown, text: string) => write(text),
    /** Unless all are Buffers, each chunk is followed by its encoding. */
    writev(_: unknown, chunks: string[], allBuffers: boolean): number {
      for (let i = 0; i < chunks.length; i += allBuffers ? 1 : 2) {
        write(chunks[i]!, typeof chunks[i] === 'string' ? (chunks[i + 1] as 'utf8') : undefined);
      }
      return 0;
    },
  };
}

/** An exception goes to whoever asked for the rehearsal. */
function standInLoop(): typeof loop {
  const ticks: (() => void)[] = [];
  return {
    nextTick: (callback, ...args) => void ticks.push(() => callback(...(args as never[]))),
    runTicks() {
      while (ticks.length > 0) ticks.shift()!();
    },
    guard(fn, self, arg) {
      fn.call(self, arg);
      return true;
    },
  };
}

/** Node's server has accepted the connection when `script` runs. `onSent` gets what it writes. */
export function rehearse<T>(
  handler: Handler,
  script: (stage: Stage) => T,
  onSent: (bytes: Buffer) => void = () => {},
): T {
  const standIn = standInLoop();
  function perform(): T {
    const socket = new Socket({ handle: standInHandle(onSent) } as object) as HttpSocket;
    const server = makeServer(handler);
    connectionListener.call(server, socket);
    const parser = socket.parser!;
    try {
      standIn.runTicks();
      return script({ server, socket, runTicks: standIn.runTicks });
    } finally {
      clearTimeout(socket[kTimeout] ?? undefined);
      parser.close();
    }
  }

  // Only where it must be done: V8 keeps an object that has lost a property as a hash table.
  const heard = [requestStarted, responseCreated, responseFinished].filter(
    ({ hasSubscribers }) => hasSubscribers,
  );
  const unseen = heard.reduce(
    (inner, one) => () => withProperty(one, 'hasSubscribers', false, inner),
    perform,
  );
  return withLoop(standIn, unseen);
}
