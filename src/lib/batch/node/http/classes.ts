// SPDX-License-Identifier: MIT
/**
 * Express begins by giving each request and response its application's prototype. V8 then makes new
 * hidden classes for every one, and nearly each access to them misses its cache. Objects that are
 * born with that prototype are the same to the application, and spare it that.
 */
import { steps } from '../steps';
import type { ResponseClass } from './emitters';
import { IncomingMessage, ofEmitter, ServerResponse } from './internals';
import { quickRequestClass, type RequestClass } from './quick-constructor';
import type { Server } from './types';

export interface Classes {
  Request: RequestClass;
  Response: ResponseClass;
}

const NODE = { Request: IncomingMessage, Response: ServerResponse } as unknown as Classes;
const PLAIN = { ...NODE, Request: quickRequestClass(IncomingMessage.prototype) };

interface ExpressApplication {
  handle?: unknown;
  request?: { app?: unknown };
  response?: { app?: unknown };
}

function withPrototype<Class>(base: Class, prototype: object): Class {
  const construct = base as (this: object, first: unknown, second: unknown) => void;
  function Message(this: object, first: unknown, second: unknown): void {
    construct.call(this, first, second);
  }
  Message.prototype = prototype;
  return Message as Class;
}

function classesOf(listener: ExpressApplication): Classes {
  const { handle, request, response } = listener;
  const isExpress =
    typeof handle === 'function' &&
    request instanceof IncomingMessage &&
    response instanceof ServerResponse &&
    listener.request!.app === listener &&
    listener.response!.app === listener;
  if (!isExpress) return PLAIN;
  return {
    Request: quickRequestClass(request),
    Response: withPrototype(PLAIN.Response, response),
  };
}

const known = new WeakMap<object, Classes>();
const last = { listener: undefined as unknown, classes: PLAIN };

export function classesFor(server: Server): Classes {
  if (!steps.newRequest) return NODE;
  const listener = server._events.request;
  // Whatever sees the objects before Express does must see them as Node makes them.
  if (typeof listener !== 'function' || server.emit !== ofEmitter.emit) return PLAIN;
  if (listener !== last.listener) {
    last.listener = listener;
    last.classes = known.get(listener) ?? classesOf(listener as ExpressApplication);
    known.set(listener, last.classes);
  }
  return last.classes;
}
