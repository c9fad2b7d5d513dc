// SPDX-License-Identifier: MIT
/** What the short path uses of node:http's insides. Some of it is only known once learn.ts has run. */
import { channel } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import http from 'node:http';
import { expect } from '../inspect';
import { originals } from '../sources';
import type { ConnectionList, ConnectionState, HttpSocket, Parser } from './types';
import type { Request, Response, Server } from './types';

interface Common {
  HTTPParser: Record<`kOn${string}`, number> & { prototype: Parser };
  _checkIsHttpToken(name: string): boolean;
  isLenient(): boolean;
}

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it has no types
const common = require('node:_http_common') as Common;
export const { _checkIsHttpToken: isToken, HTTPParser, isLenient } = common;

function callbackIndex(name: string): number {
  const index = HTTPParser[`kOn${name}`];
  expect(typeof index === 'number', `the parser's callback ${name}`);
  return index;
}

export const kOnMessageBegin = callbackIndex('MessageBegin');
export const kOnHeaders = callbackIndex('Headers');
export const kOnHeadersComplete = callbackIndex('HeadersComplete');
export const kOnBody = callbackIndex('Body');
export const kOnMessageComplete = callbackIndex('MessageComplete');
export const kOnExecute = callbackIndex('Execute');

export const socketAccepted = channel('net.server.socket');
export const requestStarted = channel('http.server.request.start');
export const responseCreated = channel('http.server.response.created');
export const responseFinished = channel('http.server.response.finish');

export const { IncomingMessage, ServerResponse, METHODS, maxHeaderSize } = http;
export const { _connectionListener: connectionListener } = http as unknown as {
  _connectionListener(this: Server, socket: HttpSocket): void;
};
export const requestPrototype = IncomingMessage.prototype as Request;
export const responsePrototype = ServerResponse.prototype as Response;
export const outgoingPrototype = http.OutgoingMessage.prototype as Response;

// Where the application has replaced one of these, no step may go round it.
export const ofEmitter = originals(EventEmitter.prototype, ['emit', 'on'], 'events');
export const ofRequest = originals(
  requestPrototype,
  // prettier-ignore
  ['_addHeaderLine', '_addHeaderLines', '_destroy', '_dump', 'destroy', 'listenerCount', 'on',
    'push', 'read', 'removeAllListeners', 'resume'],
  'events',
  'incoming',
  'readable',
  'destroy',
);
export const ofResponse = originals(
  responsePrototype,
  // prettier-ignore
  ['_flush', '_flushOutput', '_implicitHeader', '_isLenientHeaderValidation', '_send',
    '_storeHeader', '_writeRaw', 'assignSocket', 'detachSocket', 'end', 'setHeader', 'uncork', 'writeHead'],
  'outgoing',
  'server',
);

export interface Learnt {
  kHeaders: symbol;
  kHeadersCount: symbol;
  kIncomingMessage: symbol;
  kOutHeaders: symbol;
  kServerResponse: symbol;
  kUniqueHeaders: symbol;
  // versions.ts says which versions have these.
  kConnectionState: symbol | undefined;
  kDetachAbortSignal: symbol | undefined;
  kEndCallbacks: symbol | undefined;
  kOptimizeEmptyRequests: symbol | undefined;
  kWritableFinished: symbol | undefined;

  /** The parser's callbacks that the short path does the work of. */
  onHeadersComplete: unknown;
  onMessageComplete: unknown;
  /** Makes a response for a request, and emits them. */
  parserOnIncoming(
    server: Server,
    socket: HttpSocket,
    state: ConnectionState,
    request: Request,
    keepAlive: boolean,
  ): number;
  /** Emits 'finish', once the socket has all of a response. */
  onFinish(response: Response, error?: Error | null): void;
  /** Moves a connection on to its next request. */
  resOnFinish(
    request: Request,
    response: Response,
    socket: HttpSocket,
    state: ConnectionState,
    server: Server,
  ): void;
  /** The one tick that `_dump()` queues for a request that has ended. */
  afterDump(request: Request): void;
  /** Passes a socket's 'close' on to its response. */
  onSocketClose(): void;
  /** These notice a listener that wants the socket's bytes. Node makes each socket its own copies. */
  listenerWrappers: Pick<HttpSocket, 'on' | 'addListener' | 'prependListener'>;
  /** The prototype of the lists from which `closeIdleConnections()` takes its victims. */
  connectionLists: ConnectionList;

  /** How much longer an idle connection is kept than its client was told, unless the server says. */
  keepAliveMarginMs: number;
  /** The state of the stream of a request with no body, at four points of a life that no one sees. */
  streamNew: number;
  streamEnded: number;
  streamDumped: number;
  streamClosed: number;
}

/** Filled in once, by learnHttp(). */
export const learnt = {} as Learnt;
