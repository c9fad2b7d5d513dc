// SPDX-License-Identifier: MIT
/** `setHeader()` and `writeHead()` for an ordinary response. */
import { learnt, ofResponse, outgoingPrototype, responsePrototype } from './internals';
import { closingLines, endingFor, headerFor, serverLines, statusFor } from './lines';
import { tableClass } from './objects';
import { CONNECTION, type OutgoingHeaders, type Request, type Response } from './types';

const nodeSetHeader = outgoingPrototype.setHeader;
const nodeWriteHead = responsePrototype.writeHead as (...args: unknown[]) => Response;
const { hasOwnProperty } = Object.prototype;

/** The last head that was made here, and so is known to be ASCII. */
export const lastAscii = { head: '' };

const HeaderStore = tableClass();

/** Does it answer a short request, and is its head still to be made? A client's request has no `req`. */
function mayBeShort(response: Response): boolean {
  return (
    (response.req as Request | undefined)?.[CONNECTION] !== undefined &&
    response._isLenientHeaderValidation === ofResponse._isLenientHeaderValidation &&
    !response._header
  );
}

export function setHeader(this: Response, name: string, value: string): Response {
  const header = mayBeShort(this) ? headerFor(name, value) : undefined;
  if (header === undefined) return nodeSetHeader.call(this, name, value) as Response;
  ((this[learnt.kOutHeaders] ??= new HeaderStore()) as OutgoingHeaders)[header.key] = [name, value];
  return this;
}

/** Will the body be framed in one of the two usual ways, and the connection be as its client asked? */
function isOrdinary(response: Response): boolean {
  return (
    mayBeShort(response) &&
    response.useChunkedEncodingByDefault &&
    response._defaultKeepAlive &&
    response._storeHeader === ofResponse._storeHeader &&
    !response.statusMessage &&
    !response.chunkedEncoding &&
    !response.maxRequestsOnConnectionReached &&
    !response._maxRequestsPerSocket &&
    !response._removedConnection &&
    !response._removedContLen &&
    !response._removedTE
  );
}

/** Returns false, having changed nothing, if the head is not an ordinary one. */
function writeOrdinary(response: Response, code: number, given: unknown): boolean {
  const status = Number.isInteger(code) && code >= 200 && code <= 999 && statusFor(code);
  const stored = response[learnt.kOutHeaders] as OutgoingHeaders | null;
  if (!status || !isOrdinary(response)) return false;
  if (given != null && (stored || typeof given !== 'object' || Array.isArray(given))) return false;

  let head = status.line;
  let length: unknown;
  const headers = (stored ?? given) as OutgoingHeaders;
  for (const key in headers) {
    if (!stored && !hasOwnProperty.call(headers, key)) continue;
    const entry = headers[key]!;
    const header = stored ? headerFor(entry[0], entry[1]) : headerFor(key, entry);
    if (header === undefined || header.special) return false;
    if (header.lengths !== undefined) length = header.value;
    head += header.line;
  }
  if (response.shouldKeepAlive) {
    head += serverLines(response.sendDate, response._keepAliveTimeout);
  } else {
    head += closingLines(response.sendDate);
    response._last = true;
  }

  if (code === 204 || code === 304) response._hasBody = false;
  if (length !== undefined) response._contentLength = Number(length);
  if (length !== undefined || !response._hasBody) {
    head += '\r\n';
  } else if (typeof response._contentLength === 'number') {
    head += endingFor(response._contentLength);
  } else {
    head += 'Transfer-Encoding: chunked\r\n\r\n';
    response.chunkedEncoding = true;
  }
  response.statusMessage = status.message;
  response.statusCode = code;
  response._header = lastAscii.head = head;
  response._headerSent = false;
  return true;
}

export function writeHead(
  this: Response,
  code: number,
  second?: unknown,
  third?: unknown,
): Response {
  if (third === undefined && writeOrdinary(this, code, second)) return this;
  return nodeWriteHead.call(this, code, second, third);
}
