// SPDX-License-Identifier: MIT
// A preload that makes this Node look like some other. CHANGE says how.
'use strict';
const { IncomingMessage, OutgoingMessage, ServerResponse } = require('node:http');
const { Socket } = require('node:net');

/** Each module of Node's gets `edit` of its source in front of that source. */
function changeSources(edit) {
  const { binding } = process;
  process.binding = (name) => {
    if (name !== 'natives') return binding(name);
    const changed = ([id, source]) => [id, `${edit(String(source))}\n${source}`];
    return Object.fromEntries(Object.entries(binding(name)).map(changed));
  };
}

/** Has `method` also leave a field on its object, and still pass for Node's own. */
function changeQuietly(prototype, method) {
  const original = prototype[method];
  function changed(...args) {
    this.novelty = true;
    return original.apply(this, args);
  }
  prototype[method] = changed;
  changeSources(() => `\n${changed}`);
}

const CHANGES = {
  'a later version': () => Object.defineProperty(process.versions, 'node', { value: '99.0.0' }),
  'new sources throughout': () => changeSources((source) => source.replaceAll(' {\n', ' {;\n')),
  'a new source of end()': () => changeSources(() => '\nOutgoingMessage.prototype.end = safer;'),
  'a replaced _writeGeneric()'() {
    const { _writeGeneric } = Socket.prototype;
    Socket.prototype._writeGeneric = function (...args) {
      return _writeGeneric.apply(this, args);
    };
  },
  'a symbol that its version should lack, or lacks one'() {
    const { prototype } = IncomingMessage;
    const isIt = ({ description }) => description === 'kDetachAbortSignal';
    const symbol = Object.getOwnPropertySymbols(prototype).find(isIt);
    if (!symbol) return (prototype[Symbol('kDetachAbortSignal')] = () => {});
    Object.getPrototypeOf(prototype)[symbol] = prototype[symbol];
    delete prototype[symbol];
  },
  'a field that a write leaves on a response': () =>
    changeQuietly(OutgoingMessage.prototype, '_writeRaw'),
  'a field that its server leaves on a response': () =>
    changeQuietly(ServerResponse.prototype, 'assignSocket'),
  'a field that reading leaves on a request': () =>
    changeQuietly(IncomingMessage.prototype, '_dump'),
};

CHANGES[process.env.CHANGE]();
