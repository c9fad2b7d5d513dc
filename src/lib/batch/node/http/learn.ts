// SPDX-License-Identifier: MIT
/**
 * Most of node:http's insides are private to Node's modules, and are learnt by watching Node serve a
 * request. Node binds those functions, which brings them into view.
 */
import http from 'node:http';
import { expect, symbolOf, withProperty } from '../inspect';
import { kState } from '../net';
import { symbolFor } from '../steps';
import {
  kOnHeadersComplete,
  kOnMessageComplete,
  learnt,
  requestPrototype,
  type Learnt,
} from './internals';
import { rehearse } from './rehearsal';
import type { Request, Response, Server } from './types';

type Fn = (...args: unknown[]) => unknown;

const bitsOf = (request: Request): number => request._readableState[kState]!;

/** Which function that tick is, and the order of its two arguments, differ between versions. */
function watchDump(request: Request): Pick<Learnt, 'afterDump' | 'streamDumped'> {
  const ticks: [Fn, ...unknown[]][] = [];
  withProperty(
    process,
    'nextTick',
    (...tick: [Fn]) => ticks.push(tick),
    () => request._dump(),
  );
  expect(ticks.length === 1 && ticks[0]!.length === 3, 'one tick to follow _dump()');
  const [tick, first] = ticks[0]!;
  const afterDump: Learnt['afterDump'] =
    first === request
      ? (one) => tick(one, one._readableState)
      : (one) => tick(one._readableState, one);
  process.nextTick(afterDump, request);
  return { afterDump, streamDumped: bitsOf(request) };
}

function watchNodeServe() {
  const bound = new Map<string, Fn>();
  const { bind } = Function.prototype;
  function noteAndBind(this: Fn, ...args: [unknown]): unknown {
    bound.set(this.name, this);
    return bind.apply(this, args);
  }

  let request!: Request;
  let response!: Response;
  let streamNew!: number;
  function handler(...both: [Request, Response]): void {
    [request, response] = both;
    streamNew = bitsOf(request);
    // Node would keep the date, and set a timer.
    response.sendDate = false;
  }

  return withProperty(Function.prototype, 'bind', noteAndBind, () =>
    rehearse(handler, ({ server, socket, runTicks }) => {
      socket.emit('data', Buffer.from('GET / HTTP/1.1\r\nHost: ukl\r\n\r\n'));
      runTicks();
      const streamEnded = bitsOf(request);
      const onSocketClose = socket.listeners('close').at(-1) as Fn;
      const onFinishEvent = response.listeners('finish')[0] as Fn;
      let dump!: ReturnType<typeof watchDump>;
      response.prependListener('finish', () => (dump = watchDump(request))).end();
      runTicks();
      expect(request.closed && response.closed, 'a request that is answered to close');
      const { on, addListener, prependListener, parser } = socket;
      const facts = {
        onHeadersComplete: parser![kOnHeadersComplete],
        onMessageComplete: parser![kOnMessageComplete],
        onSocketClose,
        listenerWrappers: { on, addListener, prependListener },
        keepAliveMarginMs: socket.timeout! - server.keepAliveTimeout,
        streamNew,
        streamEnded,
        ...dump,
        streamClosed: bitsOf(request),
      };
      return { facts, bound, server, request, response, onFinishEvent };
    }),
  );
}

function findConnectionLists(): Learnt['connectionLists'] {
  const server = new http.Server() as Server;
  server.listeners('listening')[0]!.call(server);
  const list = server[symbolOf(server, 'http.server.connections')];
  clearInterval(server[symbolOf(server, 'http.server.connectionsCheckingInterval')] as number);
  return Object.getPrototypeOf(list) as Learnt['connectionLists'];
}

/** Fills in `learnt`, or throws. */
export function learnHttp(): void {
  const { facts, bound, server, request, response, onFinishEvent } = watchNodeServe();
  const boundFunction = (name: string, parameters: number): never => {
    const fn = bound.get(name);
    expect(fn && fn.length >= parameters, `Node's server to bind ${name}()`);
    return fn as never;
  };

  const all: Learnt = {
    ...facts,
    kHeaders: symbolOf(request, 'kHeaders'),
    kHeadersCount: symbolOf(request, 'kHeadersCount'),
    kIncomingMessage: symbolOf(server, 'IncomingMessage'),
    kOutHeaders: symbolOf(response, 'kOutHeaders'),
    kServerResponse: symbolOf(server, 'ServerResponse'),
    kUniqueHeaders: symbolOf(response, 'kUniqueHeaders'),
    kConnectionState: symbolFor('dispatch', response, 'ConnectionState'),
    kOptimizeEmptyRequests: symbolFor('dispatch', server, 'OptimizeEmptyRequestsOption'),
    kDetachAbortSignal: symbolFor('finish', requestPrototype, 'kDetachAbortSignal'),
    kEndCallbacks: symbolFor('finish', response, 'kEndCallbacks'),
    kWritableFinished: symbolFor('finish', response, 'kWritableFinished'),
    parserOnIncoming: boundFunction('parserOnIncoming', 5),
    onFinish: boundFunction('onFinish', 1),
    // Where it is not bound to each response, the response knows its connection.
    resOnFinish: bound.has('resOnFinish')
      ? boundFunction('resOnFinish', 5)
      : (_, finished) => void onFinishEvent.call(finished),
    connectionLists: findConnectionLists(),
  };
  expect(typeof all.connectionLists.idle === 'function', 'a list of idle connections');
  // One at a time, and not by Object.assign(), after which V8 would keep it as a hash table.
  for (const [key, value] of Object.entries(all)) Object.defineProperty(learnt, key, { value });
}
