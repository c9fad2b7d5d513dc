// SPDX-License-Identifier: MIT
/** Frees as much of what Node keeps for a connection as the short path adds to it. */
import { socketMethods } from './internals';
import type { ConnectionState, HttpSocket } from './types';

const { on, addListener, prependListener } = socketMethods;

/** Node makes each socket its own copy of a wrapper, and they are all alike. */
function shared<Method extends (...args: never[]) => unknown>(own: Method, one: Method): Method {
  return own.name === one.name ? one : own;
}

export function slimDown(socket: HttpSocket, state: ConnectionState): void {
  socket.on = shared(socket.on, on);
  socket.addListener = shared(socket.addListener, addListener);
  socket.prependListener = shared(socket.prependListener, prependListener);
  // The first push() to an empty array makes room for 17.
  state.incoming = [null as never];
  state.incoming.pop();
}
