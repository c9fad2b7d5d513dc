// SPDX-License-Identifier: MIT
/**
 * The keep-alive timeout. Node makes a timer after each response and clears it at the next request.
 * A connection keeps one, and takes it off the socket while a request is under way.
 */
import { clearTimeout, kTimeout, setTimeout } from '../internals';
import type { HttpSocket } from './types';

export type IdleTimer = NodeJS.Timeout & { _idleTimeout?: number };

interface Owner {
  readonly socket: HttpSocket;
  idleTimer: IdleTimer | undefined;
}

/** As `socket.setTimeout(ms)`, for a positive `ms`. */
export function startIdleTimer(owner: Owner, ms: number): void {
  const { socket, idleTimer: timer } = owner;
  if (socket.destroyed) return;
  if (socket[kTimeout] !== null) clearTimeout(socket[kTimeout]);
  socket.timeout = ms;
  // A timer that has been cleared has no callback, and cannot be refreshed.
  if (timer !== undefined && timer._onTimeout !== null && timer._idleTimeout === ms) {
    socket[kTimeout] = timer.refresh();
    return;
  }
  clearTimeout(timer);
  socket[kTimeout] = owner.idleTimer = setTimeout(onTimeout, ms, socket).unref();
}

/** As `socket.setTimeout(ms)`, for the server's limit on a request. */
export function stopIdleTimer({ socket, idleTimer }: Owner, ms: number): void {
  if (ms !== 0 || socket[kTimeout] !== idleTimer) return void socket.setTimeout(ms);
  socket.timeout = 0;
  socket[kTimeout] = null;
}

/** One that is off the socket would outlive it. */
export function forgetIdleTimer(owner: Owner): void {
  if (owner.socket[kTimeout] !== owner.idleTimer) clearTimeout(owner.idleTimer);
  owner.idleTimer = undefined;
}

function onTimeout(this: NodeJS.Timeout, socket: HttpSocket): void {
  if (socket[kTimeout] === this) socket._onTimeout();
}
