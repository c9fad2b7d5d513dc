// SPDX-License-Identifier: MIT
// Every method that instrumentation could replace on a socket, a request or a response.
'use strict';
const { IncomingMessage, ServerResponse } = require('node:http');
const { Socket } = require('node:net');

const CLASSES = { IncomingMessage, ServerResponse, Socket };

function methodsOf(prototype) {
  if (prototype === Object.prototype) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([name, { value }]) => typeof value === 'function' && name !== 'constructor')
    .map(([name]) => name);
  return [...own, ...methodsOf(Object.getPrototypeOf(prototype))];
}

/** Each is "Class.method". */
const METHODS = Object.entries(CLASSES).flatMap(([name, { prototype }]) =>
  [...new Set(methodsOf(prototype))].sort().map((method) => `${name}.${method}`),
);

function summary(value) {
  if (typeof value === 'function') return 'function';
  if (Array.isArray(value)) return value.map((one) => summary(one?.chunk ?? one));
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  return typeof value === 'object' && value !== null ? value.constructor?.name : String(value);
}

/** Has `onCall` told of each call, with a summary of its arguments. Returns what undoes that. */
function replaceMethod(path, onCall) {
  const [owner, name] = path.split('.');
  const { prototype } = CLASSES[owner];
  const original = prototype[name];
  const before = Object.getOwnPropertyDescriptor(prototype, name);
  function value(...args) {
    onCall(this, summary(args));
    return original.apply(this, args);
  }
  Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  return () => (before ? Object.defineProperty(prototype, name, before) : delete prototype[name]);
}

module.exports = { METHODS, replaceMethod };
