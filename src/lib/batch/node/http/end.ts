// SPDX-License-Identifier: MIT
/** `end()` for a small response that is sent whole: head and body go to the connection in one piece. */
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { noteActivity } from '../net';
import { schedule } from '../ticks';
import { isClearToHandle } from '../writes';
import { finishing } from './finish';
import { lastAscii, writeHead } from './head';
import { ofResponse, outgoingPrototype } from './internals';
import { CONNECTION, type Connection, type Request, type Response } from './types';

type Body = string | Uint8Array;

const nodeEnd = outgoingPrototype.end as (this: Response, ...args: unknown[]) => Response;
const { isUint8Array } = types;
const { byteLength } = Buffer;

/** More than a chunk's size line and the end of the last chunk take. */
const FRAMING = 16;
/** Bytes for each unit of a string. */
const MAX_UTF8 = 3;
const LAST_CHUNK = '0\r\n\r\n';

/** Has nothing of the response been written, and would a write go straight to the kernel? */
function isClear(response: Response, connection: Connection): boolean {
  const { socket } = connection;
  return (
    !response._headerSent &&
    !response.finished &&
    !response.destroyed &&
    !response.strictContentLength &&
    response.outputData.length === 0 &&
    response.socket === socket &&
    response._send === ofResponse._send &&
    response._writeRaw === ofResponse._writeRaw &&
    response._flushOutput === ofResponse._flushOutput &&
    response.uncork === ofResponse.uncork &&
    socket._httpMessage === response &&
    isClearToHandle(socket) &&
    connection.canReply
  );
}

/** Counting the bytes of a text is dear. Its most will do if it fits, and no framing has to state it. */
function sizeOf(response: Response, connection: Connection, body: Body): number {
  if (typeof body !== 'string') return body.length;
  const most = MAX_UTF8 * body.length;
  const isEnough =
    Boolean(response._header) && !response.chunkedEncoding && fits(response, connection, most);
  return isEnough ? most : byteLength(body);
}

/** Up to the high-water mark, the stream would have had nothing to say. */
function fits(response: Response, connection: Connection, length: number): boolean {
  const size = 2 * response._header!.length + length + FRAMING;
  return size <= connection.maxReply && size < connection.socket._writableState.highWaterMark;
}

/** `length` is from sizeOf(). Returns true if the kernel has it all. */
function send(response: Response, connection: Connection, body: Body, length: number): boolean {
  const isAscii = typeof body === 'string' && body.length === length;
  let head = response._header!;
  let tail = '';
  if (response.chunkedEncoding && response._hasBody) {
    tail = length === 0 ? LAST_CHUNK : `\r\n${LAST_CHUNK}`;
    if (length > 0) head += `${length.toString(16)}\r\n`;
  } else if (typeof body === 'string' && length > 0 && !(isAscii && head === lastAscii.head)) {
    // Node sends a head in the encoding of a string that follows it directly.
    return connection.reply('', head + body, '', response);
  }
  return isAscii
    ? connection.reply(head + body + tail, '', '', response)
    : connection.reply(head, body, tail, response);
}

/** Returns false if Node is to do it. The head may have been made by then, as Node would have. */
function endShort(response: Response, connection: Connection, body: Body): boolean {
  if (body.length > connection.maxReply || !isClear(response, connection)) return false;
  const length = sizeOf(response, connection, body);
  if (!response._header) {
    response._contentLength = length;
    const isOurs =
      response._implicitHeader === ofResponse._implicitHeader &&
      response.writeHead === writeHead &&
      response._storeHeader === ofResponse._storeHeader;
    response._implicitHeader();
    // Middleware wraps writeHead(), and may have done anything.
    if (!response._header) return false;
    if (!(isOurs && response._header === lastAscii.head) && !isClear(response, connection))
      return false;
  }

  if (!fits(response, connection, length)) return false;
  if (response._trailer !== '' || (!response._hasBody && body !== '')) return false;

  response._headerSent = true;
  if (send(response, connection, body, length)) {
    noteActivity(connection.socket);
    schedule(finishing, response);
  }
  response.finished = true;
  response._finish();
  return true;
}

export function end(this: Response, chunk?: unknown, encoding?: unknown, done?: unknown): Response {
  // A client's request has this method too, and no `req`.
  const connection = (this.req as Request | undefined)?.[CONNECTION];
  if (connection !== undefined && done == null && (encoding == null || encoding === 'utf8')) {
    const body = chunk ?? '';
    const isBody = typeof body === 'string' || isUint8Array(body);
    if (isBody && endShort(this, connection, body)) return this;
  }
  return nodeEnd.call(this, chunk, encoding, done);
}
