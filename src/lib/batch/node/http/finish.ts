// SPDX-License-Identifier: MIT
/** What follows a response: its request is drained, both close, and the connection waits. */
import process from 'node:process';
import { isDestroyed } from '../flags';
import { kState, ofSocket, socketPrototype } from '../net';
import { steps } from '../steps';
import { loop, maySchedule, schedule, wouldRunFirst, type Tick } from '../ticks';
import { isClearToHandle } from '../writes';
import { startIdleTimer } from './idle-timer';
import {
  kOnMessageComplete,
  learnt,
  ofEmitter,
  ofRequest,
  ofResponse,
  responseFinished,
} from './internals';
import { CONNECTION, type HttpSocket, type Parser, type Request, type Response } from './types';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Is the request's stream in `state`, with nothing that could tell how it got to the next? */
function isUnseen(request: Request, state: number, listeners = 0): boolean {
  return (
    request._readableState[kState] === state &&
    request._eventsCount === listeners &&
    request._readableState.length === 0 &&
    request.emit === ofEmitter.emit &&
    request.on === ofRequest.on &&
    request.listenerCount === ofRequest.listenerCount &&
    request.push === ofRequest.push &&
    request.read === ofRequest.read &&
    request.resume === ofRequest.resume &&
    request.destroy === ofRequest.destroy &&
    request.removeAllListeners === ofRequest.removeAllListeners &&
    request._dump === ofRequest._dump &&
    request._destroy === ofRequest._destroy
  );
}

/**
 * Ends a request that has no body, and returns true, if nothing has touched its stream. Node would
 * queue a tick that emits 'readable', so no code may be able to listen for that before it ran.
 */
export function endUnseen(request: Request, socket: HttpSocket, parser: Parser): boolean {
  const unseen =
    steps.finish &&
    wouldRunFirst() &&
    isUnseen(request, learnt.streamNew) &&
    socket._readableState.flowing === true &&
    socket.resume === ofSocket.resume &&
    parser[kOnMessageComplete] === learnt.onMessageComplete;
  if (!unseen) return false;
  request.complete = true;
  request._readableState[kState] = learnt.streamEnded;
  return true;
}

function isDuration(ms: number): boolean {
  return (ms | 0) === ms && ms >= 0;
}

/** For how long the connection is then to wait, or undefined if Node is to move it on. */
function idleMsAfter(response: Response, request: Request): number | undefined {
  const { server, socket, state } = request[CONNECTION]!;
  const { keepAliveTimeout } = server;
  const margin = server.keepAliveTimeoutBuffer ?? learnt.keepAliveMarginMs;
  const ordinary =
    steps.finish &&
    state.incoming.length === 1 &&
    state.incoming[0] === request &&
    socket._httpMessage === response &&
    socket.setTimeout === ofSocket.setTimeout &&
    socket.removeListener === ofSocket.removeListener &&
    !responseFinished.hasSubscribers &&
    response.detachSocket === ofResponse.detachSocket &&
    isDuration(keepAliveTimeout) &&
    isDuration(margin) &&
    keepAliveTimeout + margin <= MAX_TIMER_MS;
  if (!ordinary) return undefined;
  if (response._last) return typeof socket.destroySoon === 'function' ? 0 : undefined;
  return keepAliveTimeout > 0 ? keepAliveTimeout + margin : 0;
}

function moveOn(response: Response, request: Request, idleMs: number): void {
  const connection = request[CONNECTION]!;
  const { socket, state } = connection;
  state.incoming.pop();
  if (learnt.kDetachAbortSignal) (request[learnt.kDetachAbortSignal] as () => void)();
  socket._httpMessage = null;
  response.socket = null;
  if (idleMs > 0) {
    startIdleTimer(connection, idleMs);
    state.keepAliveTimeoutSet = true;
  }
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

function markDumped(request: Request, state: number): void {
  request._dumped = true;
  request._events.end = forgetRequest;
  request._eventsCount = 1;
  request._readableState[kState] = state;
}

function markClosed(response: Response): void {
  const request = response.req;
  const { parser } = request[CONNECTION]!.socket;
  response.destroyed = response._closed = true;
  if (parser?.incoming === request) parser.incoming = null;
}

const mayCloseUnheard = (response: Response): boolean =>
  response._events.close === undefined && response.emit === ofEmitter.emit && !response.destroyed;

/** The two ticks that follow 'finish', for a request that nothing had read by then. */
const closing: Tick<Response> = {
  isUnheard: () => false,

  run(response) {
    loop.guard(learnt.afterDump, undefined, response.req);
    closeResponse(response);
  },

  runUnseen(response) {
    const request = response.req;
    const unseen =
      mayCloseUnheard(response) &&
      request._events.end === forgetRequest &&
      isUnseen(request, learnt.streamDumped, 1);
    if (!unseen) return false;
    request._readableState[kState] = learnt.streamClosed;
    markClosed(response);
    return true;
  },
};

/** The first listener of a response's 'finish'. */
export function onResponseFinish(this: Response): void {
  const request = this.req;
  const { server, socket, state } = request[CONNECTION]!;
  const idleMs = idleMsAfter(this, request);
  if (idleMs === undefined) return learnt.resOnFinish(request, this, socket, state, server);

  const isUntouched =
    isUnseen(request, learnt.streamEnded) && socket.parser?.incoming === request && maySchedule();
  if (isUntouched) markDumped(request, learnt.streamDumped);
  else drain(request, socket);
  moveOn(this, request, idleMs);
  if (isUntouched) schedule(closing, this);
  else process.nextTick(closeResponse, this);
  if (this._last) socket.destroySoon();
}

function isUnheard(response: Response): boolean {
  return (
    response._events.finish === onResponseFinish &&
    response.emit === ofEmitter.emit &&
    response.detachSocket === ofResponse.detachSocket &&
    !responseFinished.hasSubscribers &&
    !(learnt.kEndCallbacks && response[learnt.kEndCallbacks])
  );
}

/** Would `destroySoon()` return before any of the application's code had run? */
function mayEndUnheard(socket: HttpSocket): boolean {
  return (
    isClearToHandle(socket) &&
    socket._events.prefinish === undefined &&
    socket._events.newListener === undefined &&
    socket.destroySoon === ofSocket.destroySoon &&
    socket.end === ofSocket.end &&
    socket._final === ofSocket._final &&
    socket.once === ofSocket.once &&
    socket.on === learnt.listenerWrappers.on &&
    socketPrototype.on === ofSocket.on
  );
}

/** The callback of a response's last write. */
export function onSent(response: Response, error?: Error | null): void {
  if (error || !wouldRunFirst() || !finishing.runUnseen(response)) learnt.onFinish(response, error);
}

/** The tick that follows a response whose bytes have all been taken. */
export const finishing: Tick<Response> = {
  run: (response) => learnt.onFinish(response),
  isUnheard,

  /** Node takes up to seven more ticks to end and close both. With no listener, this is the outcome. */
  runUnseen(response) {
    const request = response.req;
    const { socket } = request[CONNECTION]!;
    // One whose body has been read has closed by now, and Node has nothing left to do for it.
    const isOver = request._consuming && request.closed && request.readableEnded;
    const unseen =
      isUnheard(response) &&
      mayCloseUnheard(response) &&
      (!response._last || mayEndUnheard(socket)) &&
      !isDestroyed(socket) &&
      (isOver || isUnseen(request, learnt.streamEnded));
    const idleMs = unseen ? idleMsAfter(response, request) : undefined;
    if (idleMs === undefined) return false;

    if (learnt.kWritableFinished) response[learnt.kWritableFinished] = true;
    moveOn(response, request, idleMs);
    if (!isOver) markDumped(request, learnt.streamClosed);
    markClosed(response);
    if (response._last) socket.destroySoon();
    return true;
  },
};
