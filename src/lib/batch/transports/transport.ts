// SPDX-License-Identifier: MIT
/** What the HTTP short path needs of a connection. It cannot tell which kind it has. */
import { Buffer } from 'node:buffer';

export type Body = string | Uint8Array;
export type Sent<T> = (subject: T, error?: Error | null) => void;

export interface Receiver {
  /** The bytes are only lent, and only until the application next runs. */
  onBytes(bytes: Buffer, start: number, length: number): void;
  /** The transport will bring no more: its socket has another user now, or is closing. */
  onDetach(): void;
}

export interface Transport {
  /** From now on `receiver` gets the bytes. The end of the stream, or an error, goes to the socket. */
  attach(receiver: Receiver): void;
  /** Gives the bytes back to the socket's stream. */
  detach(): void;
  /** While this is on, nothing more is read, and so the end of the stream waits too. */
  holdInput(hold: boolean): void;
  /** What has been read may be only part of a request. This comes before the application hears of it. */
  expectMore?(): void;
  /** Whether send() may be called, provided that the socket's stream has nothing to write. */
  readonly canSend: boolean;
  /**
   * Sends `head` and `tail` in Latin-1 and a `body` of text in UTF-8, together at most MAX_REPLY
   * bytes. Returns true if the kernel has them all. Otherwise `sent` is called when it has, or
   * when the write has failed.
   */
  send<T>(head: string, body: Body, tail: string, sent: Sent<T>, subject: T): boolean;
}

/** Larger replies are not worth a copy. */
export const MAX_REPLY = 16 * 1024;

export function joinReply(head: string, body: Body, tail: string): Buffer {
  const bytes = typeof body === 'string' ? Buffer.from(body) : body;
  return Buffer.concat([Buffer.from(head, 'latin1'), bytes, Buffer.from(tail, 'latin1')]);
}
