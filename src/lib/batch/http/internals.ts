// SPDX-License-Identifier: MIT
/**
 * What the short path uses of node:http's insides. Most of it is private to Node's modules, and is
 * learnt by watching Node serve a request. Node binds those functions, which brings them into view.
 */
import { EventEmitter } from 'node:events';
import http from 'node:http';
import { expect, findSymbol, symbolOf, withProperty } from '../inspect';
import { kState } from '../internals';
import { rehearse } from './rehearsal';
import type {
  ConnectionState,
  HttpSocket,
  OnIncoming,
  Parser,
  Request,
  Response,
  Server,
} from './types';

interface Common {
  HTTPParser: Record<`kOn${string}`, number> & { prototype: object };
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

const REQUEST = 'GET / HTTP/1.1\r\nHost: ukl\r\n\r\n';
type Fn = (...args: unknown[]) => unknown;

function watchNodeServe() {
  const bound = new Map<string, Fn>();
  const { bind } = Function.prototype;
  function noteAndBind(this: Fn, ...args: [unknown]): unknown {
    bound.set(this.name, this);
    return bind.apply(this, args);
  }

  let request!: Request;
  let response!: Response;
  const handler = (...both: [Request, Response]): unknown => ([request, response] = both);
  const bits = (): number => request._readableState[kState]!;

  return withProperty(Function.prototype, 'bind', noteAndBind, () =>
    rehearse(handler, ({ server, socket, feed, runTicks }) => {
      feed(REQUEST);
      runTicks();
      const ended = bits();
      const onSocketClose = socket.listeners('close').at(-1) as Fn;
      const [onFinishEvent] = response.listeners('finish') as Fn[];
      response.end();
      runTicks();
      expect(request.closed && response.closed, 'a request that is answered to close');
      const margin = socket.timeout! - server.keepAliveTimeout;
      return {
        bound,
        server,
        socket,
        request,
        response,
        onSocketClose,
        onFinishEvent,
        ended,
        margin,
      };
    }),
  );
}

const seen = watchNodeServe();

function boundFunction<T>(name: string, parameters: number): T {
  const fn = seen.bound.get(name);
  expect(fn && fn.length >= parameters, `Node's server to bind ${name}()`);
  return fn as T;
}

export const kHeaders = symbolOf(seen.request, 'kHeaders');
export const kHeadersCount = symbolOf(seen.request, 'kHeadersCount');
export const kOutHeaders = symbolOf(seen.response, 'kOutHeaders');
export const kUniqueHeaders = symbolOf(seen.response, 'kUniqueHeaders');
export const kIncomingMessage = symbolOf(seen.server, 'IncomingMessage');
export const kServerResponse = symbolOf(seen.server, 'ServerResponse');

// Node 24 has these.
export const kConnectionState = findSymbol(seen.response, 'ConnectionState');
export const kEndCallbacks = findSymbol(seen.response, 'kEndCallbacks');
export const kWritableFinished = findSymbol(seen.response, 'kWritableFinished');
export const kOptimizeEmptyRequests = findSymbol(seen.server, 'OptimizeEmptyRequestsOption');
export const kDetachAbortSignal = findSymbol(http.IncomingMessage.prototype, 'kDetachAbortSignal');

/** Makes a response for a request, and emits them. */
export const parserOnIncoming = boundFunction<OnIncoming>('parserOnIncoming', 5);
/** Emits 'finish', once the socket has all of a response. */
export const onFinish = boundFunction<(response: Response) => void>('onFinish', 1);
/** Passes a socket's 'close' on to its response. */
export const onSocketClose = seen.onSocketClose;
expect(onSocketClose.name === 'onServerResponseClose', "a listener for the socket's close");

/** These notice a listener that wants the socket's bytes. */
export const socketMethods: Pick<HttpSocket, 'on' | 'addListener' | 'prependListener'> =
  seen.socket;
expect(socketMethods.on.name === 'socketListenerWrap', "a wrapper of the socket's on()");

type OnResponseFinish = (
  request: Request,
  response: Response,
  socket: HttpSocket,
  state: ConnectionState,
  server: Server,
) => void;

/** Moves a connection on to its next request. */
export const resOnFinish: OnResponseFinish = kConnectionState
  ? (_, response) => void seen.onFinishEvent!.call(response)
  : boundFunction('resOnFinish', 5);

/** How much longer an idle connection is kept than its client was told, unless the server says. */
export const KEEP_ALIVE_MARGIN_MS = seen.margin;
expect(KEEP_ALIVE_MARGIN_MS >= 0, 'an idle connection to have a timeout');

/** The state of the stream of a request with no body, at three points of a life that no one sees. */
export const STREAM_NEW = (new http.IncomingMessage(null as never) as Request)._readableState[
  kState
]!;
export const STREAM_ENDED = seen.ended;
export const STREAM_CLOSED = seen.request._readableState[kState]!;

/** Some versions stop parsing as soon as a handler destroys the socket. */
export const STOPS_WHEN_DESTROYED = ((): boolean => {
  let request!: Request;
  const handler = (given: Request): unknown => (request = given).socket.destroy();
  rehearse(handler, ({ feed }) => feed(REQUEST));
  return !request.complete;
})();

/** The lists from which `closeIdleConnections()` takes its victims. */
export const connectionLists = ((): { idle(): Parser[] } => {
  const server = new http.Server() as Server;
  server.listeners('listening')[0]!.call(server);
  const list = server[symbolOf(server, 'http.server.connections')];
  clearInterval(server[symbolOf(server, 'http.server.connectionsCheckingInterval')] as number);
  return Object.getPrototypeOf(list) as { idle(): Parser[] };
})();
expect(typeof connectionLists.idle === 'function', 'a list of idle connections');

export const { IncomingMessage, ServerResponse, METHODS, maxHeaderSize } = http;
export const outgoingPrototype = http.OutgoingMessage.prototype as Response;

/** Where the application has replaced one of these, the short path must not go round it. */
export const { emit, on } = EventEmitter.prototype;
export const { assignSocket, detachSocket, _send, _storeHeader, _writeRaw } =
  ServerResponse.prototype as Response;
export const { push, _destroy, _dump } = IncomingMessage.prototype as Request;
