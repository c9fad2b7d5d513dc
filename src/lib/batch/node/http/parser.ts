// SPDX-License-Identifier: MIT
/** Drives Node's own parser from JavaScript, to the same effect as when it reads its socket itself. */
import { withProperty } from '../inspect';
import { drainTicks } from '../ticks';
import {
  HTTPParser,
  kOnBody,
  kOnExecute,
  kOnHeaders,
  kOnHeadersComplete,
  kOnMessageBegin,
  kOnMessageComplete,
} from './internals';
import type { Head, Parser } from './types';

type Callback = (this: Parser, ...args: unknown[]) => unknown;

const { consume, execute: nativeExecute, unconsume } = HTTPParser.prototype;

/** The parser's own methods, in C++. */
export const nativeParser = { consume, unconsume };

/** The parser that execute() is running, on the event loop's behalf. */
let executing: Parser | undefined;

const RUNS_TICKS = Symbol('ukl.runsTicks');

function thenTicks(callback: Callback): Callback {
  if (!callback || RUNS_TICKS in callback) return callback;
  function wrapper(this: Parser, ...args: unknown[]): unknown {
    const result = callback.apply(this, args);
    if (this === executing) drainTicks();
    return result;
  }
  return Object.assign(wrapper, { [RUNS_TICKS]: true });
}

/**
 * Called from the event loop, C++ runs the ticks after each of two callbacks. From Node 24 it keeps
 * the first that it finds, so ours must be there before any bytes come, and stay.
 */
export function prepareParser(parser: Parser): void {
  parser[kOnHeaders] = thenTicks(parser[kOnHeaders] as Callback);
  parser[kOnBody] = thenTicks(parser[kOnBody] as Callback);
}

/** Returns the count of bytes that were parsed, or the error. */
export function execute(parser: Parser, bytes: Buffer): number | Error {
  prepareParser(parser);
  const outer = executing;
  executing = parser;
  try {
    return nativeExecute.call(parser, bytes);
  } finally {
    executing = outer;
  }
}

/** Lets the server act on the result of execute(): on an error or an upgrade, for one. */
export function afterExecute(parser: Parser, bytes: Buffer, result: number | Error): void {
  const tell = (): unknown => (parser[kOnExecute] as Callback | null)?.call(parser, result);
  if (typeof result === 'number' && !parser.incoming?.upgrade) tell();
  else withProperty(parser, 'getCurrentBuffer', () => bytes, tell);
}

const KEEPS_ALIVE = Buffer.from('GET / HTTP/1.1\r\n\r\n');
const CLOSES = Buffer.from('GET / HTTP/1.0\r\n\r\n');

/** A head with this many headers reaches JavaScript in parts, and so do all that follow it. */
export const MANY_HEADERS = 32;
const HAS_MANY = Buffer.from(`GET / HTTP/1.1\r\n${'a:b\r\n'.repeat(MANY_HEADERS)}\r\n`);

/** The parser may have cached its callbacks, as Node 24's does, so they must find no one to tell. */
function executeUnheard(parser: Parser, request: Buffer, onIncoming: Callback): void {
  const { socket, incoming, onIncoming: toServer, [kOnMessageBegin]: onBegin } = parser;
  parser.socket = parser.incoming = parser[kOnMessageBegin] = null;
  parser.onIncoming = onIncoming;
  try {
    nativeExecute.call(parser, request);
  } finally {
    parser.socket = socket;
    parser.incoming = incoming;
    parser.onIncoming = toServer;
    parser[kOnMessageBegin] = onBegin!;
  }
}

function ignore(this: Parser): number {
  this.incoming = null;
  return 0;
}

/**
 * Leaves the parser as a request that it never saw would have. Until its first, a connection counts
 * as busy, and runs into `headersTimeout`; after one that closes, more bytes are an error.
 */
export function skipRequest(parser: Parser, keepAlive: boolean, hasMany = false): void {
  const { [kOnHeadersComplete]: onHead, [kOnMessageComplete]: onComplete } = parser;
  // This spares the making of a request.
  parser[kOnHeadersComplete] = parser[kOnMessageComplete] = null;
  executeUnheard(parser, keepAlive ? (hasMany ? HAS_MANY : KEEPS_ALIVE) : CLOSES, ignore);
  if (hasMany) Object.assign(parser, { _headers: [], _url: '' });
  parser[kOnHeadersComplete] = onHead!;
  parser[kOnMessageComplete] = onComplete!;
}

/**
 * Leaves the parser in the middle of a body, which it then counts down and gives to its `incoming`.
 * So the body's timeout, its backpressure, and an end that comes too soon are all Node's own.
 */
export function skipToBody(parser: Parser, { keepAlive, bodyToCome }: Head): void {
  const head = `PUT / HTTP/1.${keepAlive ? 1 : 0}\r\nContent-Length:${bodyToCome}\r\n\r\n`;
  executeUnheard(parser, Buffer.from(head, 'latin1'), ignore);
}

/** Leaves the parser as a handler's exception does: it refuses all that follows. */
export function breakParser(parser: Parser): void {
  try {
    executeUnheard(parser, KEEPS_ALIVE, () => {
      throw new Error();
    });
  } catch {
    // That was ours.
  }
}
