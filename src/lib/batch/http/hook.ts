// SPDX-License-Identifier: MIT
/** Node's server binds parserOnIncoming() to each new connection. That is where we hear of it. */
import { parserOnIncoming } from './internals';
import type { ConnectionState, HttpSocket, Server } from './types';

/** May return what the parser is to call in its place. */
type Listener = (server: Server, socket: HttpSocket, state: ConnectionState) => unknown;

/** Returns a function that undoes it. */
export function onNewConnection(listener: Listener): () => void {
  function bind(_: undefined, ...args: Parameters<Listener>): unknown {
    return listener(...args) ?? Function.prototype.bind.call(parserOnIncoming, undefined, ...args);
  }
  Object.defineProperty(parserOnIncoming, 'bind', { value: bind, configurable: true });
  return () => Reflect.deleteProperty(parserOnIncoming, 'bind');
}
