// SPDX-License-Identifier: MIT
/** What follows a response: its request is drained, both close, and the connection waits. */
import { channel } from 'node:diagnostics_channel';
import process from 'node:process';
import { kState } from '../internals';
import type { Tick } from '../ticks';
import { startIdleTimer } from './idle-timer';
import {
  _destroy,
  _dump,
  detachSocket,
  emit,
  kDetachAbortSignal,
  KEEP_ALIVE_MARGIN_MS,
  kEndCallbacks,
  kWritableFinished,
  onFinish,
  push,
  resOnFinish,
  STREAM_CLOSED,
  STREAM_ENDED,
} from './internals';
import { CONNECTION, type HttpSocket, type Request, type Response } from './types';

const finished = channel('http.server.response.finish');

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Is the request's stream in `state`, with nothing that could tell how it got to the next? */
export function isUnseen(request: Request, state: number): boolean {
  return (
    request._readableState[kState] === state &&
    request._eventsCount === 0 &&
    request._readableState.length === 0 &&
    request.emit === emit &&
    request.push === push &&
    request._dump === _dump &&
    request._destroy === _destroy
  );
}

function areUnseen(request: Request, response: Response): boolean {
  return (
    isUnseen(request, STREAM_ENDED) &&
    response._events.finish === onResponseFinish &&
    response._events.close === undefined &&
    response.emit === emit
  );
}

/** For how long the connection is then to wait, or undefined if there is more to it than that. */
function idleMsAfter(response: Response): number | undefined {
  const { server, socket, state } = response[CONNECTION]!;
  const { keepAliveTimeout } = server;
  const margin = server.keepAliveTimeoutBuffer ?? KEEP_ALIVE_MARGIN_MS;
  const ordinary =
    state.incoming.length === 1 &&
    state.incoming[0] === response.req &&
    socket._httpMessage === response &&
    !response._last &&
    !finished.hasSubscribers &&
    response.detachSocket === detachSocket &&
    isDuration(keepAliveTimeout) &&
    isDuration(margin) &&
    keepAliveTimeout + margin <= MAX_TIMER_MS;
  if (!ordinary) return undefined;
  return keepAliveTimeout > 0 ? keepAliveTimeout + margin : 0;
}

function moveOn(response: Response, idleMs: number): void {
  const connection = response[CONNECTION]!;
  const { socket, state } = connection;
  const request = state.incoming.pop()!;
  if (kDetachAbortSignal) (request[kDetachAbortSignal] as () => void)();
  socket._httpMessage = null;
  response.socket = null;
  if (idleMs > 0) {
    startIdleTimer(connection, idleMs);
    state.keepAliveTimeoutSet = true;
  }
}

/** The first listener of a response's 'finish'. */
export function onResponseFinish(this: Response): void {
  const { server, socket, state } = this[CONNECTION]!;
  const request = this.req as Request;
  const idleMs = idleMsAfter(this);
  if (idleMs === undefined) return resOnFinish(request, this, socket, state, server);

  const unseen = areUnseen(request, this);
  if (!unseen) drain(request, socket);
  moveOn(this, idleMs);
  if (unseen) process.nextTick(closeBoth, this, request, socket);
  else process.nextTick(closeResponse, this);
}

/** The tick that follows a response whose bytes have all been taken. */
export const finishing: Tick<Response> = {
  run: onFinish,
  runUnseen(response) {
    const { socket } = response[CONNECTION]!;
    const request = response.req as Request;
    if (socket.destroyed || response.destroyed || !areUnseen(request, response)) return false;
    const idleMs = idleMsAfter(response);
    if (idleMs === undefined || (kEndCallbacks && response[kEndCallbacks])) return false;
    if (kWritableFinished) response[kWritableFinished] = true;
    moveOn(response, idleMs);
    closeUnseen(response, request, socket);
    return true;
  },
};

function isDuration(ms: number): boolean {
  return (ms | 0) === ms && ms >= 0;
}

function drain(request: Request, socket: HttpSocket): void {
  if (!request._consuming && !request._readableState.resumeScheduled) request._dump();
  if (socket.parser?.incoming !== request) return;
  if (request.readableEnded) socket.parser.incoming = null;
  else request.on('end', forgetRequest);
}

function forgetRequest(this: Request): void {
  const parser = (this.socket as HttpSocket | null)?.parser;
  if (parser?.incoming === this) parser.incoming = null;
}

function closeResponse(response: Response): void {
  if (response._closed) return;
  response.destroyed = response._closed = true;
  response.emit('close');
}

function closeBoth(response: Response, request: Request, socket: HttpSocket): void {
  if (areUnseen(request, response)) return closeUnseen(response, request, socket);
  drain(request, socket);
  closeResponse(response);
}

/** Node takes seven more ticks to end and close a request. With no listener, this is the outcome. */
function closeUnseen(response: Response, request: Request, socket: HttpSocket): void {
  request._dumped = true;
  request._readableState[kState] = STREAM_CLOSED;
  response.destroyed = response._closed = true;
  if (socket.parser?.incoming === request) socket.parser.incoming = null;
}
