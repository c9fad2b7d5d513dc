// SPDX-License-Identifier: MIT
/** Puts the parts of one write end to end, and hands them to the kernel at once. Nothing waits here. */
import { Buffer } from 'node:buffer';
import { builtinInPlace, builtinWithText, helpers, localInPlace } from '../../addon';
import { copyInto } from '../../bytes';
import { MAX_REPLY } from './transport';

interface Bytes extends Buffer {
  latin1Write(text: string, offset: number, length: number): number;
  utf8Write(text: string, offset: number, length: number): number;
}

const bytes = Buffer.allocUnsafeSlow(MAX_REPLY + 1) as Bytes;
const cells = new Int32Array(new ArrayBuffer(8));
const write = builtinInPlace('reactor_write', cells, bytes);
const writeText = builtinWithText('reactor_write', cells, bytes);
const writeNow = localInPlace('write_now', cells, bytes);

/** Copies `chunk` to `at`, and returns where it ends; or -1 if it is left to Node, for its size or encoding. */
export function stage(chunk: string | Uint8Array, encoding: string, at: number): number {
  const room = MAX_REPLY - at;
  if (chunk.length > room) return -1;
  if (chunk.length === 0) return at;
  if (typeof chunk !== 'string') {
    copyInto(bytes, chunk, at);
    return at + chunk.length;
  }
  if (encoding === 'latin1' || encoding === 'ascii') return at + bytes.latin1Write(chunk, at, room);
  if (encoding !== 'utf8' && encoding !== 'utf-8') return -1;
  // UTF-8 needs at most three bytes for each unit of a string.
  const fits = 3 * chunk.length <= room || Buffer.byteLength(chunk) <= room;
  return fits ? at + bytes.utf8Write(chunk, at, room) : -1;
}

/** Sends the first `length` bytes. Returns how many the kernel took, or a negative errno. */
export function sendStaged(fd: number, length: number): number {
  cells[0] = fd;
  cells[1] = length;
  write();
  return cells[0];
}

/** Stages up to MAX_REPLY characters in Latin-1, and sends them, for the price of one call. */
export function sendText(fd: number, text: string): number {
  cells[0] = fd;
  cells[1] = text.length;
  writeText(text);
  return cells[0];
}

/** As sendStaged(), to a pipe or any other file that can take bytes with no wait. */
export function writeStagedNow(fd: number, length: number): number {
  cells[0] = fd;
  cells[1] = length;
  writeNow();
  return cells[0];
}

export function copyStaged(start: number, end: number): Buffer {
  return Buffer.from(bytes.subarray(start, end));
}

/** Has the kernel treat this thread's writes through libuv as it does ours: they share a transmit. */
export function batchTurns(): void {
  helpers.find(({ name }) => name === 'reactor_batch_turns')?.bind()();
}
