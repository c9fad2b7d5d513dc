// SPDX-License-Identifier: MIT
/**
 * `EventEmitter.init` serves so many classes that V8 cannot make it quick. While a response is made,
 * one that serves responses alone takes its place.
 */
import { EventEmitter } from 'node:events';
import { symbolOf } from '../inspect';
import { isNodes } from '../sources';
import { version } from '../versions';
import { tableClass } from './objects';
import type { Request, Response, Symbols } from './types';

export type ResponseClass = new (request: Request, options: object) => Response;

const emitter = EventEmitter as unknown as { init: unknown };
const { init } = emitter;
const defaults = EventEmitter.prototype as unknown as Symbols;
const kCapture = symbolOf(defaults, 'kCapture');
const kShapeMode = symbolOf(new EventEmitter(), 'shapeMode');
const captured = defaults[kCapture];
// node:domain replaces it, for one.
const isInitNodes = isNodes(init, 'events');

/** Would a new emitter be as one was at load, with none of the application's code run for it? */
export function areEmittersPlain(): boolean {
  return isInitNodes && emitter.init === init && defaults[kCapture] === captured;
}

const Listeners = tableClass();

function initResponse(this: Response): void {
  if (!version.presetsListeners) {
    this._events = new Listeners();
    this._eventsCount = 0;
  }
  this[kShapeMode] = version.presetsListeners;
  // This is inherited until now.
  this._maxListeners = this._maxListeners || undefined;
  this[kCapture] = captured;
}

/** After areEmittersPlain(). Node's constructor makes no other emitter. */
export function quickResponse(Class: ResponseClass, request: Request, options: object): Response {
  emitter.init = initResponse;
  try {
    return new Class(request, options);
  } finally {
    emitter.init = init;
  }
}
