// SPDX-License-Identifier: MIT
/**
 * The keep-alive timeout. Node makes a timer after each response and clears it at the next request.
 * A connection keeps one, and takes it off the socket while a request is under way.
 */
import { frames, hooks } from '../context';
import { isDestroyed } from '../flags';
import { clearTimeout, kTimeout, setTimeout } from '../net';
import type { Connection, HttpSocket, IdleTimer } from './types';

/** A timer that has been cleared has no callback. Node may also have reused it, with its own. */
const isStillOurs = (timer: IdleTimer | undefined): timer is IdleTimer =>
  timer !== undefined && timer._onTimeout === onTimeout;

/** As `socket.setTimeout(ms)`, for a positive `ms`. */
export function startIdleTimer(connection: Connection, ms: number): void {
  const { socket, idleTimer: timer } = connection;
  if (isDestroyed(socket)) return;
  if (socket[kTimeout] !== null) clearTimeout(socket[kTimeout]);
  socket.timeout = ms;
  if (isStillOurs(timer) && timer._idleTimeout === ms) {
    // Node gives a timer that has run out the async context in which it is started again.
    if (hooks.areOn || frames !== undefined) timer._destroyed = true;
    socket[kTimeout] = timer.refresh();
    return;
  }
  if (isStillOurs(timer)) clearTimeout(timer);
  socket[kTimeout] = connection.idleTimer = setTimeout(onTimeout, ms, socket).unref() as IdleTimer;
}

/** As `socket.setTimeout(ms)`, for the server's limit on a request. */
export function stopIdleTimer({ socket, idleTimer: timer }: Connection, ms: number): void {
  if (ms !== 0 || socket[kTimeout] !== timer || !isStillOurs(timer)) {
    return void socket.setTimeout(ms);
  }
  socket.timeout = 0;
  socket[kTimeout] = null;
}

/** One that is off the socket would outlive it. */
export function forgetIdleTimer(connection: Connection): void {
  const { socket, idleTimer: timer } = connection;
  if (socket[kTimeout] !== timer && isStillOurs(timer)) clearTimeout(timer);
  connection.idleTimer = undefined;
}

function onTimeout(this: NodeJS.Timeout, socket: HttpSocket): void {
  if (socket[kTimeout] === this) socket._onTimeout();
}
