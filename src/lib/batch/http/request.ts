// SPDX-License-Identifier: MIT
/** Makes the request and the response as Node's server does, and hands them to the application. */
import { channel } from 'node:diagnostics_channel';
import { kState } from '../internals';
import { classesFor } from './classes';
import type { HttpConnection } from './connection';
import { stopIdleTimer } from './idle-timer';
import { isUnseen, onResponseFinish } from './finish';
import {
  assignSocket,
  kConnectionState,
  emit,
  kUniqueHeaders,
  on,
  onSocketClose,
  STREAM_ENDED,
  STREAM_NEW,
} from './internals';
import { fillIn, parsed } from './parse';
import { tableClass } from './table';
import { CONNECTION, type HttpSocket, type Parser, type Request, type Response } from './types';

const started = channel('http.server.request.start');

function onPendingData(this: Response, change: number): void {
  const { state } = this[CONNECTION]!;
  state.outgoingData += change;
  state.onDrain();
}

/** Node adds its listener for each response and removes it after. With no response it does nothing. */
function listenForClose(socket: HttpSocket): void {
  const listeners = socket._events.close;
  if (Array.isArray(listeners) && listeners[listeners.length - 1] === onSocketClose) return;
  socket.removeListener('close', onSocketClose).on('close', onSocketClose);
  // A copy has no room to spare.
  const grown = socket._events.close;
  if (Array.isArray(grown) && !('warned' in grown)) socket._events.close = grown.slice();
}

const Listeners = tableClass();

function listenForFinish(response: Response): void {
  if (response._eventsCount > 0 || response.on !== on) {
    response.on('finish', onResponseFinish);
  } else {
    (response._events = new Listeners()).finish = onResponseFinish;
    response._eventsCount = 1;
  }
}

/** For the request in `parsed`. */
export function emitRequest(connection: HttpConnection, parser: Parser): Request {
  const { server, socket, state } = connection;
  const classes = classesFor(server, started.hasSubscribers);

  const request = (parser.incoming = new classes.Request(socket));
  fillIn(request);
  request.joinDuplicateHeaders = server.joinDuplicateHeaders || parser.joinDuplicateHeaders;

  if (state.keepAliveTimeoutSet) {
    stopIdleTimer(connection, server.timeout || 0);
    state.keepAliveTimeoutSet = false;
  }
  state.incoming.push(request);

  const response = new classes.Response(request, {
    highWaterMark: socket._writableState.highWaterMark,
    rejectNonStandardBodyWrites: server.rejectNonStandardBodyWrites,
  });
  response._keepAliveTimeout = server.keepAliveTimeout;
  response._maxRequestsPerSocket = server.maxRequestsPerSocket;
  response._onPendingData = onPendingData;
  if (kConnectionState) response[kConnectionState] = state;
  response.shouldKeepAlive = parsed.keepAlive;
  response[kUniqueHeaders] = server[kUniqueHeaders];
  response[CONNECTION] = connection;

  if (started.hasSubscribers) started.publish({ request, response, socket, server });
  if (response.assignSocket === assignSocket) {
    socket._httpMessage = response;
    listenForClose(socket);
    response.socket = socket;
    if (response._eventsCount > 0 || response.emit !== emit) response.emit('socket', socket);
    if (response.finished || response.outputData.length > 0) response._flush();
  } else {
    response.assignSocket(socket);
  }
  listenForFinish(response);

  server.emit('request', request, response);
  return request;
}

/** Ends a request that has no body, without the ticks, if nothing has touched its stream. */
export function endUnseen(request: Request, socket: HttpSocket): boolean {
  if (!isUnseen(request, STREAM_NEW) || socket._readableState.flowing !== true) return false;
  request.complete = true;
  request._readableState[kState] = STREAM_ENDED;
  return true;
}
