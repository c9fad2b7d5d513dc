// SPDX-License-Identifier: MIT
/** Drives Node's own parser from JavaScript, to the same effect as when it reads its socket itself. */
import { withProperty } from '../inspect';
import { drainTicks, loop } from '../ticks';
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
export const nativeParser = { consume, execute: nativeExecute, unconsume };

/** The parser that execute() is running, on the event loop's behalf. */
let executing: Parser | undefined;

/** Thrown at the parser, to stop it as an exception does. The real one has been reported. */
const STOP = Symbol('ukl.stop');
let isBreaking = false;

/**
 * Calls the application for the parser that execute() is running. An exception is reported from in
 * here: C++ would leave its async context on the way out, and some versions would drop it.
 */
export function callForParser<Result>(parser: Parser, callback: () => Result): Result {
  if (parser !== executing) return callback();
  let result!: Result;
  if (!loop.guard(() => void (result = callback()), undefined, undefined)) throw STOP;
  return result;
}

const RUNS_TICKS = Symbol('ukl.runsTicks');

function thenTicks(callback: Callback): Callback {
  if (!callback || RUNS_TICKS in callback) return callback;
  function wrapper(this: Parser, ...args: unknown[]): unknown {
    if (isBreaking) throw STOP;
    const result = callForParser(this, () => callback.apply(this, args));
    if (this === executing && !drainTicks()) throw STOP;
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

/** Returns the count of bytes that were parsed, or the error, or undefined if the application threw. */
export function execute(parser: Parser, bytes: Buffer): number | Error | undefined {
  prepareParser(parser);
  const outer = executing;
  executing = parser;
  try {
    return nativeExecute.call(parser, bytes);
  } catch (error) {
    if (error !== STOP) throw error;
    return undefined;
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

const HAS_BODY = Buffer.from('PUT / HTTP/1.1\r\nContent-Length:1\r\n\r\n.');

function stop(): never {
  throw STOP;
}

/** Leaves the parser as an exception at a request's head or in its body does: it refuses all that follows. */
export function breakParser(parser: Parser, inBody: boolean): void {
  isBreaking = true;
  try {
    executeUnheard(parser, HAS_BODY, inBody ? ignore : stop);
  } catch {
    // That was ours.
  }
  isBreaking = false;
}
