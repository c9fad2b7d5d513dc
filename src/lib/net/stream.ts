// SPDX-License-Identifier: MIT
/** A Duplex over a Connection, for code that wants a stream. */
import { Duplex } from 'node:stream';
import { checkFunction } from '../arguments';
import type { TcpConnection } from './connection';
import type { Connection, Handlers } from './types';

class ConnectionStream extends Duplex {
  private peerEnded = false;
  private endedHere = false;

  constructor(private readonly connection: TcpConnection) {
    super({ allowHalfOpen: connection.allowHalfOpen });
    // The stream may still hold writes when the peer ends, so it decides when to follow.
    connection.allowHalfOpen = true;
  }

  override _read(): void {
    this.connection.resume();
  }

  /** As in node:net, a write is done when the kernel has it, so destroy() cannot then lose it. */
  override _writev(writes: { chunk: Buffer }[], done: (error?: Error) => void): void {
    const [first] = writes;
    this.connection.write(
      writes.length === 1 ? first!.chunk : Buffer.concat(writes.map(({ chunk }) => chunk)),
    );
    this.connection.whenSent(done);
  }

  override _final(done: () => void): void {
    this.endedHere = true;
    this.connection.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.connection.destroy(error ?? undefined);
    done(error);
  }

  onData(chunk: Buffer): void {
    const kept = this.connection.settings.reuseChunks ? Buffer.from(chunk) : chunk;
    if (!this.push(kept)) this.connection.pause();
  }

  onEnd(): void {
    this.peerEnded = true;
    this.push(null);
    // Without a read, a stream that nobody reads would never notice its end.
    this.read(0);
  }

  onClose(error: Error | undefined): void {
    // After a clean end, the reader may not have taken everything yet.
    if (error || !this.peerEnded || !this.endedHere) this.destroy(error);
  }
}

/** Handlers for listen() or connect() that give `onStream` a Duplex for each connection. */
export function streamHandlers(
  onStream: (stream: Duplex, connection: Connection) => void,
): Handlers {
  checkFunction('onStream', onStream);
  const streams = new WeakMap<Connection, ConnectionStream>();
  return {
    open(connection) {
      const stream = new ConnectionStream(connection as TcpConnection);
      streams.set(connection, stream);
      onStream(stream, connection);
    },
    data: (connection, chunk) => streams.get(connection)!.onData(chunk),
    end: (connection) => streams.get(connection)!.onEnd(),
    close: (connection, error) => streams.get(connection)!.onClose(error),
  };
}
