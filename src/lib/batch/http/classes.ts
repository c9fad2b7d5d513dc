// SPDX-License-Identifier: MIT
/**
 * Express begins by giving each request and response its application's prototype. V8 then makes new
 * hidden classes for every one, and nearly each access to them misses its cache. Objects that are
 * born with that prototype are the same to the application, and spare it that.
 */
import { blankRequestClass, isBlankCurrent, type RequestClass } from './blank';
import { IncomingMessage, ServerResponse } from './internals';
import type { Request, Response, Server } from './types';

export interface Classes {
  Request: RequestClass;
  Response: new (request: Request, options: object) => Response;
}

const NODE = { Request: IncomingMessage, Response: ServerResponse } as unknown as Classes;
const PLAIN = { ...NODE, Request: blankRequestClass(IncomingMessage.prototype) };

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
    Request: blankRequestClass(request),
    Response: withPrototype(PLAIN.Response, response),
  };
}

const known = new WeakMap<object, Classes>();
const last = { listener: undefined as unknown, classes: PLAIN };

/** `observed`: something other than the server's listeners sees the objects first. */
export function classesFor(server: Server, observed: boolean): Classes {
  if (!isBlankCurrent()) return NODE;
  const listener = server._events.request;
  if (observed || typeof listener !== 'function') return PLAIN;
  if (listener !== last.listener) {
    last.listener = listener;
    last.classes = known.get(listener) ?? classesOf(listener as ExpressApplication);
    known.set(listener, last.classes);
  }
  return last.classes;
}
