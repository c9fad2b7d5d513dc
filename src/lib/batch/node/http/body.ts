// SPDX-License-Identifier: MIT
/**
 * The part of a body that came with its head. It must be copied before the handler runs. Memory of
 * its own is dear, and is wasted on a stream that decodes it, as the parsers of JSON have theirs do.
 */
import { Buffer } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import { ofRequest } from './internals';
import type { Request } from './types';

const spare = Buffer.allocUnsafeSlow(4096);
/** A handler that turns the event loop serves other requests inside its own. */
let lent: Buffer | undefined;

const { write } = StringDecoder.prototype;

export function copyOf(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}

/** The result is good until releaseBody(). */
export function holdBody(bytes: Buffer, start: number, end: number): Buffer {
  if (lent !== undefined || end - start > spare.length) return copyOf(bytes, start, end);
  return (lent = spare.subarray(0, bytes.copy(spare, 0, start, end)));
}

export function releaseBody(body: Buffer | undefined): void {
  if (body === lent) lent = undefined;
}

/** What to push to `request`. It is the application's own, if that will see it. */
export function chunkFor(request: Request | null, body: Buffer): Buffer {
  const isDecoded =
    request?.push === ofRequest.push && request!._readableState.decoder?.write === write;
  return body !== lent || isDecoded ? body : copyOf(body, 0, body.length);
}
