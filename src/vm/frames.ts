// SPDX-License-Identifier: MIT
//
// What `ukl exec`, `ukl run` and init say to each other about a command (native/init/commands.c).
// A frame is a byte for the command's number, a byte for its kind, two for its size, and its data.
import type { Readable } from 'node:stream';

export const MAX_DATA = 16 * 1024;
const HEAD = 4;

export enum Kind {
  /** A piece of the command line, whose words each end in a NUL. */
  Words,
  /** With "ROWS COLUMNS" if it is to have a terminal. */
  Start,
  /** With no data, the end of the input. */
  Input,
  Output,
  Errors,
  /** The last input or output has been dealt with, and more may come. */
  Taken,
  Signal,
  Size,
  Exit,
  HangUp,
  /** These two come from `ukl run` itself: what `ukl ps` shows, and why no command can run. */
  Description,
  Refusal,
}

export type Data = Uint8Array | string;
export type OnFrame = (kind: Kind, data: Buffer, command: number) => void;

/** The way to one command. */
export interface Line {
  send(kind: Kind, data?: Data): void;
  /** Kills it, if it still runs. */
  hangUp(): void;
}

export function frame(kind: Kind, data: Data = '', command = 0): Buffer {
  const bytes = Buffer.concat([Buffer.of(command, kind, 0, 0), Buffer.from(data)]);
  bytes.writeUInt16LE(bytes.length - HEAD, 2);
  return bytes;
}

export function onFrames(stream: Readable, handle: OnFrame): void {
  let rest = Buffer.alloc(0);
  stream.on('data', (chunk: Buffer) => {
    rest = Buffer.concat([rest, chunk]);
    for (let end; rest.length >= HEAD && (end = HEAD + rest.readUInt16LE(2)) <= rest.length;) {
      handle(rest[1] as Kind, rest.subarray(HEAD, end), rest[0]!);
      rest = rest.subarray(end);
    }
  });
}

export function* pieces(data: Buffer): Generator<Buffer> {
  for (let at = 0; at < data.length; at += MAX_DATA) yield data.subarray(at, at + MAX_DATA);
}
