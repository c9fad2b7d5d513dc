// SPDX-License-Identifier: MIT
/** Puts the parts of one write end to end, and hands them to the kernel at once. Nothing waits here. */
import { Buffer } from 'node:buffer';
import { constants } from 'node:os';
import { builtinInPlace, builtinWithText, localInPlace } from '../../addon';
import { copyInto } from '../../bytes';
import type { Chunk } from '../node/net';
import { MAX_REPLY } from './transport';

interface Bytes extends Buffer {
  latin1Write(text: string, offset: number, length: number): number;
  utf8Write(text: string, offset: number, length: number): number;
}

/** More than TLS adds to a write, unless its records have been made small. */
const SEALING = 512;

const bytes = Buffer.allocUnsafeSlow(MAX_REPLY + SEALING) as Bytes;
const cells = new Int32Array(new ArrayBuffer(8));
const sealCells = new Int32Array(new ArrayBuffer(12));
const seal = localInPlace('tls_seal', sealCells, bytes);
const write = builtinInPlace('reactor_write', cells, bytes);
const writeLatin1 = builtinWithText('reactor_write', 'latin1', cells, bytes);
const writeUtf8 = builtinWithText('reactor_write', 'utf8', cells, bytes);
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

export function stageAll(chunks: Chunk[]): number {
  let end = 0;
  for (let i = 0; i < chunks.length && end >= 0; i++) {
    end = stage(chunks[i]!.chunk, chunks[i]!.encoding, end);
  }
  return end;
}

/** Turns the first `length` bytes into TLS records, as tls_seal() in the addon describes. */
export function sealStaged(slot: number, serial: number, length: number): number {
  sealCells[0] = slot;
  sealCells[1] = serial;
  sealCells[2] = length;
  seal();
  return sealCells[0];
}

/** After these the connection is as it was, and libuv can try the same write. */
const { EAGAIN, EBADF, EINTR, ENOBUFS, EPROTOTYPE } = constants.errno;
const NOTHING_LOST = new Set([-EAGAIN, -EBADF, -EINTR, -ENOBUFS, -EPROTOTYPE]);

export const hasFailed = (result: number): boolean => result < 0 && !NOTHING_LOST.has(result);

/** Sends the first `length` bytes. Returns how many the kernel took, or a negative errno. */
export function sendStaged(fd: number, length: number): number {
  cells[0] = fd;
  cells[1] = length;
  write();
  return cells[0];
}

/** Stages up to MAX_REPLY characters in Latin-1, and sends them, for the price of one call. */
export function sendLatin1(fd: number, text: string): number {
  cells[0] = fd;
  writeLatin1(text);
  return cells[0];
}

/** Whether sendUtf8() is sure to have room for this chunk. */
export const isShortText = (chunk: unknown, encoding: string): chunk is string =>
  typeof chunk === 'string' && encoding === 'utf8' && chunk !== '' && 3 * chunk.length <= MAX_REPLY;

/** As sendLatin1(). lengthOfText() then tells how many bytes the text made. */
export function sendUtf8(fd: number, text: string): number {
  cells[0] = fd;
  writeUtf8(text);
  return cells[0];
}

export const lengthOfText = (): number => cells[1]!;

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
