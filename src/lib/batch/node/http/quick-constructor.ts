// SPDX-License-Identifier: MIT
/**
 * Node's constructor of a request calls those of streams and emitters, which serve so many classes
 * that V8 cannot make them quick. This writes one that sets the same fields directly, from a request
 * that Node has made. No text of a client's goes into it.
 */
import { compileFunction } from 'node:vm';
import { expect } from '../inspect';
import { IncomingMessage } from './internals';
import { CONNECTION, type HttpSocket, type Request } from './types';

export type RequestClass = new (socket: HttpSocket) => Request;

/** The sample shows where these two go. */
const MARK = 0x756b6c;
const SOCKET = { readableHighWaterMark: MARK };

const sample = new IncomingMessage(SOCKET as never) as Request;
sample[CONNECTION] = undefined;

function classLike(model: object, prototype: object): RequestClass {
  const constants: unknown[] = [];
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`;

  function expression(value: unknown): string {
    if (value === SOCKET) return 'socket';
    if (value === MARK) return 'socket._readableState.highWaterMark';
    if (typeof value !== 'object' || value === null) return constant(value);
    if (Array.isArray(value)) {
      expect(value.length === 0, 'the lists of a new request to be empty');
      return '[]';
    }
    const base = Object.getPrototypeOf(value) as object;
    if (base !== Object.prototype) return `new ${constant(classLike(value, base))}(socket)`;
    const fields = Object.entries(value).map(([k, v]) => `${JSON.stringify(k)}: ${expression(v)}`);
    return `{ ${fields.join(', ')} }`;
  }

  const stores = Reflect.ownKeys(model).map((key) => {
    const name = typeof key === 'string' ? JSON.stringify(key) : constant(key);
    return `this[${name}] = ${expression(Reflect.get(model, key))};`;
  });
  const names = constants.map((_, i) => `c${i}`);
  const source = `const [${names.join()}] = constants;
    return function (socket) { ${stores.join('\n')} };`;
  const Class = compileFunction(source, ['constants'])(constants) as RequestClass;
  Class.prototype = prototype;
  return Class;
}

/** Makes what `new IncomingMessage(socket)` does, with that prototype. */
export const quickRequestClass = (prototype: object): RequestClass => classLike(sample, prototype);
