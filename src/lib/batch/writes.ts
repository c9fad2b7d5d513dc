// SPDX-License-Identifier: MIT
/** Sends a net.Socket's small writes to the outbox while a batch is being served. */
import { kHandle, LINK, socketPrototype } from './internals';
import type { Link } from './link';
import { addBytes, addLatin1, addUtf8, flush, MAX_SMALL_WRITE, outbox, reserve } from './outbox';

interface Part {
  chunk: string | Uint8Array;
  encoding: string;
}

/** The most bytes that a chunk can come to. Infinity for an encoding that is left to Node. */
function sizeOf(chunk: Part['chunk'], encoding: string): number {
  if (typeof chunk !== 'string') return chunk.length;
  if (encoding === 'utf8' || encoding === 'utf-8') return 3 * chunk.length;
  return encoding === 'latin1' || encoding === 'ascii' ? chunk.length : Infinity;
}

function add(link: Link, chunk: Part['chunk'], encoding: string): void {
  if (typeof chunk !== 'string') addBytes(link, chunk);
  else if (encoding === 'latin1' || encoding === 'ascii') addLatin1(link, chunk);
  else addUtf8(link, chunk);
}

function takeOne(link: Link, chunk: Part['chunk'], encoding: string): boolean {
  const size = sizeOf(chunk, encoding);
  if (size > MAX_SMALL_WRITE || !reserve(link, size)) return false;
  add(link, chunk, encoding);
  return true;
}

function takeMany(link: Link, parts: Part[]): boolean {
  let size = 0;
  for (const { chunk, encoding } of parts) size += sizeOf(chunk, encoding);
  if (size > MAX_SMALL_WRITE || !reserve(link, size)) return false;
  for (const { chunk, encoding } of parts) add(link, chunk, encoding);
  return true;
}

export function installWrites(): void {
  const { _writeGeneric } = socketPrototype;
  socketPrototype._writeGeneric = function (many, data, encoding, callback) {
    const link = outbox.collecting ? this[kHandle]?.[LINK] : undefined;
    if (link !== undefined && link.canWrite) {
      if (many ? takeMany(link, data as Part[]) : takeOne(link, data as Part['chunk'], encoding)) {
        this._pendingData = null;
        this._pendingEncoding = '';
        this._unrefTimer();
        return callback();
      }
      if (link.inOutbox) flush();
    }
    return _writeGeneric.call(this, many, data, encoding, callback);
  };
}
