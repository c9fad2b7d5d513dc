// SPDX-License-Identifier: MIT
/** The writes of one batch, copied end to end. They go to the kernel in one call. */
import { builtin } from '../addon';
import { copyInto } from '../bytes';
import { checked } from '../errors';
import type { Link } from './link';

/** Larger writes are not worth copying. */
export const MAX_SMALL_WRITE = 16 * 1024;
/** A write counts as done once it is here, so this bounds what a full socket can be owed. */
const MAX_RECORD = 64 * 1024;
const SIZE = 256 * 1024;
const MAX_RECORDS = 1024;

interface Bytes extends Buffer {
  latin1Write(text: string, offset: number, length: number): number;
  utf8Write(text: string, offset: number, length: number): number;
}

const bytes = Buffer.allocUnsafeSlow(SIZE) as Bytes;
/** Each is a struct ukl_io: a descriptor, and a length that the send turns into its result. */
const batch = new Int32Array(2 * MAX_RECORDS);
const batchBytes = new Uint8Array(batch.buffer);
const send = builtin('reactor_send', batchBytes, bytes);
const links: Link[] = [];
const lengths = new Int32Array(MAX_RECORDS);

/** In an object, because V8 reads fields faster than a module's variables. */
export const outbox = {
  reactor: -1,
  /** A batch is being served, and will flush when it ends. */
  collecting: false,
  used: 0,
  /** The last of those bytes, yet to be copied. One copy of many strings costs far less than many. */
  text: '',
};

/**
 * Makes room for `size` bytes of `link`'s, and returns whether it may still write here. A link has
 * one record at most: were the first of two cut short, the second would leave a hole in the stream.
 */
export function reserve(link: Link, size: number): boolean {
  const last = links.length - 1;
  const fits = link.inOutbox
    ? links[last] === link && lengths[last]! + size <= MAX_RECORD
    : last + 1 < MAX_RECORDS;
  if (!fits || outbox.used + size > SIZE) flush();
  return link.canWrite;
}

function added(link: Link, length: number): void {
  if (length === 0) return;
  outbox.used += length;
  link.bytesWritten += length;
  if (link.inOutbox) {
    lengths[links.length - 1]! += length;
  } else {
    link.inOutbox = true;
    lengths[links.length] = length;
    links.push(link);
  }
}

function copyText(): void {
  const { text } = outbox;
  if (text.length === 0) return;
  bytes.latin1Write(text, outbox.used - text.length, text.length);
  outbox.text = '';
}

// These three come after reserve().

export function addLatin1(link: Link, text: string): void {
  outbox.text += text;
  added(link, text.length);
}

export function addUtf8(link: Link, text: string): void {
  copyText();
  added(link, bytes.utf8Write(text, outbox.used, SIZE - outbox.used));
}

export function addBytes(link: Link, data: Uint8Array): void {
  copyText();
  if (data.length > 0) copyInto(bytes, data, outbox.used);
  added(link, data.length);
}

/** Runs none of the application's code. */
export function flush(): void {
  const count = links.length;
  if (count === 0) return;
  copyText();
  for (let i = 0; i < count; i++) {
    const link = links[i]!;
    link.inOutbox = false;
    batch[2 * i] = link.fd;
    batch[2 * i + 1] = lengths[i]!;
  }
  const shortSends = send(outbox.reactor, count);
  for (let i = 0, offset = 0; shortSends > 0 && i < count; offset += lengths[i++]!) {
    const result = batch[2 * i + 1]!;
    if (result === lengths[i]) continue;
    links[i]!.onShortSend(
      bytes.subarray(offset + Math.max(result, 0), offset + lengths[i]!),
      result,
    );
  }
  // Not `length = 0`, which would give up the array's storage.
  for (let i = 0; i < count; i++) links.pop();
  outbox.used = 0;
  checked(shortSends, 'reactor_send');
}
