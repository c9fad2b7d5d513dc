// SPDX-License-Identifier: MIT
/** Makes the request and the response as Node's server does, and hands them to the application. */
import { ofSocket, socketPrototype } from '../net';
import { steps } from '../steps';
import { version } from '../versions';
import { classesFor } from './classes';
import { areEmittersPlain, quickResponse } from './emitters';
import { onResponseFinish } from './finish';
import { stopIdleTimer } from './idle-timer';
import {
  kOnHeadersComplete,
  learnt,
  ofEmitter,
  ofRequest,
  ofResponse,
  requestPrototype,
  requestStarted,
  responseCreated,
  responsePrototype,
} from './internals';
import { CONNECTION, type Connection, type Head } from './types';
import type { Parser, Request, Response } from './types';

/** Would none of the application's code run, or see the objects, before the 'request' event? */
export function mayDispatch({ socket }: Connection, parser: Parser): boolean {
  return (
    steps.dispatch &&
    parser[kOnHeadersComplete] === learnt.onHeadersComplete &&
    requestPrototype._addHeaderLines === ofRequest._addHeaderLines &&
    requestPrototype._addHeaderLine === ofRequest._addHeaderLine &&
    responsePrototype.assignSocket === ofResponse.assignSocket &&
    responsePrototype._flush === ofResponse._flush &&
    responsePrototype._flushOutput === ofResponse._flushOutput &&
    responsePrototype.emit === ofEmitter.emit &&
    responsePrototype.on === ofEmitter.on &&
    socketPrototype.on === ofSocket.on &&
    socket.on === learnt.listenerWrappers.on &&
    socket.removeListener === ofSocket.removeListener &&
    socket.setTimeout === ofSocket.setTimeout &&
    !requestStarted.hasSubscribers &&
    !responseCreated.hasSubscribers &&
    areEmittersPlain()
  );
}

/** Gives the head to Node's own code, as its parser would. Returns what the parser would be told. */
export function dispatchByNode(parser: Parser, head: Head): unknown {
  const { minorVersion, rawHeaders, methodNumber, url, keepAlive } = head;
  const args = [1, minorVersion, rawHeaders, methodNumber, url, undefined, undefined, false];
  return Reflect.apply(parser[kOnHeadersComplete]!, parser, [...args, keepAlive]);
}

function fillIn(request: Request, head: Head): void {
  request.httpVersionMajor = 1;
  request.httpVersionMinor = head.minorVersion;
  request.httpVersion = head.minorVersion === 1 ? '1.1' : '1.0';
  request.url = head.url;
  request.upgrade = false;
  request.method = head.method;
  request.rawHeaders = head.rawHeaders;
  request[learnt.kHeadersCount] = head.rawHeaders.length;
  if (head.headers !== null && steps.requestHeaders) request[learnt.kHeaders] = head.headers;
  else if (version.readsHeaders) void request.headers;
}

function onPendingData(this: Response, change: number): void {
  const { state } = this.req[CONNECTION]!;
  state.outgoingData += change;
  state.onDrain();
}

/** Node adds its listener for each response and removes it after. With no response it does nothing. */
function listenForClose({ socket, state }: Connection): void {
  const { onSocketClose } = learnt;
  const listeners = socket._events.close;
  if (Array.isArray(listeners) && listeners[listeners.length - 1] === onSocketClose) return;
  if (listeners === state.onClose && socket._events.newListener === undefined) {
    socket._events.close = [listeners, onSocketClose];
  } else {
    socket.removeListener('close', onSocketClose).on('close', onSocketClose);
  }
}

/** After mayDispatch(). */
export function dispatch(connection: Connection, parser: Parser, head: Head): void {
  const { server, socket, state } = connection;
  const classes = classesFor(server);

  const request = (parser.incoming = new classes.Request(socket));
  request[CONNECTION] = connection;
  request.joinDuplicateHeaders = server.joinDuplicateHeaders || parser.joinDuplicateHeaders;
  fillIn(request, head);

  if (state.keepAliveTimeoutSet) {
    stopIdleTimer(connection, server.timeout || 0);
    state.keepAliveTimeoutSet = false;
  }
  state.incoming.push(request);

  const options = {
    highWaterMark: socket._writableState.highWaterMark,
    rejectNonStandardBodyWrites: server.rejectNonStandardBodyWrites,
  };
  const response = steps.newResponse
    ? quickResponse(classes.Response, request, options)
    : new classes.Response(request, options);
  response._keepAliveTimeout = server.keepAliveTimeout;
  response._maxRequestsPerSocket = server.maxRequestsPerSocket;
  response._onPendingData = onPendingData;
  if (learnt.kConnectionState) response[learnt.kConnectionState] = state;
  response.shouldKeepAlive = head.keepAlive;
  response[learnt.kUniqueHeaders] = server[learnt.kUniqueHeaders];

  socket._httpMessage = response;
  listenForClose(connection);
  response.socket = socket;
  response._events.finish = onResponseFinish;
  response._eventsCount = 1;

  server.emit('request', request, response);
}
