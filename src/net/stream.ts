// SPDX-License-Identifier: MIT
/** A Duplex over a Connection, for code that wants a stream. It costs a copy of each chunk. */
import { Duplex } from 'node:stream';
import { checkFunction } from '../errors';
import type { Connection, Handlers } from './types';

class ConnectionStream extends Duplex {
  /** The callback of a write that waits for room. */
  private waiting: (() => void) | undefined;
  private peerEnded = false;

  constructor(private readonly connection: Connection) {
    super({ allowHalfOpen: connection.allowHalfOpen });
    // The stream may still hold writes when the peer ends, so it decides when to follow.
    connection.allowHalfOpen = true;
  }

  override _read(): void {
    this.connection.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    if (this.connection.write(chunk)) done();
    else this.waiting = done;
  }

  override _final(done: () => void): void {
    this.connection.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    // A stream destroys itself once both sides have ended, while bytes may still be queued.
    if (error || !this.writableFinished || !this.peerEnded) {
      this.connection.destroy(error ?? undefined);
    }
    done(error);
  }

  onData(chunk: Buffer): void {
    if (!this.push(Buffer.from(chunk))) this.connection.pause();
  }

  onDrain(): void {
    const done = this.waiting;
    this.waiting = undefined;
    done?.();
  }

  onEnd(): void {
    this.peerEnded = true;
    this.push(null);
    // Without a read, a stream that nobody reads would never notice its end.
    this.read(0);
  }

  onClose(error: Error | undefined): void {
    // After a clean end, the reader may not have taken everything yet.
    if (error || !this.peerEnded || !this.writableEnded) this.destroy(error);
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
      const stream = new ConnectionStream(connection);
      streams.set(connection, stream);
      onStream(stream, connection);
    },
    data: (connection, chunk) => streams.get(connection)!.onData(chunk),
    drain: (connection) => streams.get(connection)!.onDrain(),
    end: (connection) => streams.get(connection)!.onEnd(),
    close: (connection, error) => streams.get(connection)!.onClose(error),
  };
}
