// SPDX-License-Identifier: MIT
/**
 * The keep-alive timeout. Node makes a timer after each response and clears it at the next request.
 * This keeps one, and takes it off the socket while a request is under way.
 */
import { clearTimeout, kTimeout, setTimeout } from '../internals';
import type { HttpSocket } from './types';

export class IdleTimer {
  private timer: NodeJS.Timeout | undefined = undefined;
  private ms = 0;

  constructor(private readonly socket: HttpSocket) {}

  /** As `socket.setTimeout(ms)`, for a positive `ms`. */
  start(ms: number): void {
    const { socket, timer } = this;
    if (socket.destroyed) return;
    if (socket[kTimeout] !== null) clearTimeout(socket[kTimeout]);
    socket.timeout = ms;
    // A timer that has been cleared has no callback, and cannot be refreshed.
    if (timer !== undefined && timer._onTimeout !== null && ms === this.ms) {
      socket[kTimeout] = timer.refresh();
      return;
    }
    clearTimeout(timer);
    this.ms = ms;
    socket[kTimeout] = this.timer = setTimeout(onTimeout, ms, socket).unref();
  }

  /** As `socket.setTimeout(ms)`, for the server's limit on a request. */
  stop(ms: number): void {
    const { socket } = this;
    if (ms !== 0 || socket[kTimeout] !== this.timer) return void socket.setTimeout(ms);
    socket.timeout = 0;
    socket[kTimeout] = null;
  }

  /** One that is off the socket would outlive it. */
  forget(): void {
    if (this.socket[kTimeout] !== this.timer) clearTimeout(this.timer);
    this.timer = undefined;
  }
}

function onTimeout(this: NodeJS.Timeout, socket: HttpSocket): void {
  if (socket[kTimeout] === this) socket._onTimeout();
}
