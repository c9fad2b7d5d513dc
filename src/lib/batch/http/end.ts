// SPDX-License-Identifier: MIT
/** `end()` for a small response that is sent whole: head and body go to the outbox, past the stream. */
import { types } from 'node:util';
import { socketPrototype } from '../internals';
import type { Link } from '../link';
import { addBytes, addLatin1, addUtf8, flush, MAX_SMALL_WRITE, outbox, reserve } from '../outbox';
import { counts } from '../stats';
import { schedule } from '../ticks';
import type { HttpConnection } from './connection';
import { finishing } from './finish';
import { made } from './head';
import { _send, _writeRaw, outgoingPrototype } from './internals';
import { CONNECTION, type Response } from './types';

const nodeEnd = outgoingPrototype.end as (this: Response, ...args: unknown[]) => Response;
const { write } = socketPrototype;
const { isUint8Array } = types;
const { byteLength } = Buffer;

/** More than a chunk's size line and the end of the last chunk take. */
const FRAMING = 16;

/** Has nothing of the response been written, and would a write go straight to the kernel? */
function isClear(response: Response, { socket, link }: HttpConnection): boolean {
  const stream = socket._writableState;
  return (
    !response._headerSent &&
    !response.finished &&
    !response.destroyed &&
    !response.strictContentLength &&
    response.outputData.length === 0 &&
    response.socket === socket &&
    response._send === _send &&
    response._writeRaw === _writeRaw &&
    socket._httpMessage === response &&
    socket.write === write &&
    socket.writable &&
    stream.length === 0 &&
    stream.corked === 0 &&
    link.canWrite
  );
}

/** Node sends a head in the encoding of a string that follows it directly, and else in Latin-1. */
function addWhole(link: Link, head: string, body: string | Uint8Array, length: number): void {
  if (length === 0) return addLatin1(link, head);
  if (typeof body === 'string') {
    const isAscii = body.length === length && head === made.head;
    return isAscii ? addLatin1(link, head + body) : addUtf8(link, head + body);
  }
  addLatin1(link, head);
  addBytes(link, body);
}

function addChunked(link: Link, head: string, body: string | Uint8Array, length: number): void {
  if (length === 0) return addLatin1(link, `${head}0\r\n\r\n`);
  head += `${length.toString(16)}\r\n`;
  if (typeof body === 'string' && body.length === length) {
    return addLatin1(link, `${head}${body}\r\n0\r\n\r\n`);
  }
  addLatin1(link, head);
  if (typeof body === 'string') addUtf8(link, body);
  else addBytes(link, body);
  addLatin1(link, '\r\n0\r\n\r\n');
}

/** Returns false if Node is to do it. The head may have been made by then, as Node would have. */
function endShort(
  response: Response,
  connection: HttpConnection,
  body: string | Uint8Array,
): boolean {
  if (body.length > MAX_SMALL_WRITE || !isClear(response, connection)) return false;
  const length = typeof body === 'string' ? byteLength(body) : body.length;
  if (!response._header) {
    response._contentLength = length;
    response._implicitHeader();
    // Middleware wraps writeHead(), and may have done anything.
    if (!response._header || !isClear(response, connection)) return false;
  }

  const { link, socket } = connection;
  const head = response._header;
  // Up to the high-water mark, the stream would have had nothing to say.
  const size = 2 * head.length + length + FRAMING;
  if (size > MAX_SMALL_WRITE || size >= socket._writableState.highWaterMark) return false;
  if (response._trailer !== '' || (!response._hasBody && body !== '')) return false;
  if (!reserve(link, size)) return false;

  if (response.chunkedEncoding && response._hasBody) addChunked(link, head, body, length);
  else addWhole(link, head, body, length);
  if (!outbox.collecting) flush();
  counts.shortReplies++;

  socket._unrefTimer();
  schedule(finishing, response);
  response._headerSent = response.finished = true;
  response._finish();
  return true;
}

export function end(this: Response, chunk?: unknown, encoding?: unknown, done?: unknown): Response {
  const connection = this[CONNECTION];
  if (connection !== undefined && done == null && (encoding == null || encoding === 'utf8')) {
    const body = chunk ?? '';
    const isBody = typeof body === 'string' || isUint8Array(body);
    if (isBody && endShort(this, connection, body)) return this;
  }
  return nodeEnd.call(this, chunk, encoding, done);
}
