// SPDX-License-Identifier: MIT
/**
 * libuv shuts a socket down once it has served every other socket, and by then the packet of the last
 * write may have left. Straight after the socket's own event, the end of the stream can join that
 * packet. The callback still waits for the other sockets, so that their packets leave together.
 */
import { localInPlace } from '../../addon';
import { afterBatch } from '../../reactor';
import { guard } from '../../uncaught';
import { completeSoon, Completion, wouldCompleteFirst } from '../node/completions';
import { hooks } from '../node/context';
import { libuv, type Handle, type ShutdownRequest } from '../node/net';
import { beginEvent, endEvent } from '../node/ticks';
import { endTurn } from '../turns';

const cell = new Int32Array(new ArrayBuffer(4));
const shutDown = localInPlace('socket_shutdown', cell);

/** Those that the kernel has been told of. */
const done: Shutdown[] = [];

/** The callbacks mostly close their sockets, and each would send its packet alone. */
function callAllBack(): void {
  endTurn();
  for (let one; (one = done.shift()) !== undefined;) {
    beginEvent();
    one.runInAsyncScope(guard<Shutdown, undefined>, undefined, one.callBack, one, undefined);
    endEvent();
  }
}

export class Shutdown extends Completion {
  private status = 0;

  /** Undefined if libuv is to do it. The handle has no write under way. */
  static soon(handle: Handle, fd: number, request: ShutdownRequest): Shutdown | undefined {
    if (hooks.areWatching || !wouldCompleteFirst()) return undefined;
    const shutdown = new Shutdown(handle, fd, request);
    completeSoon(shutdown);
    return shutdown;
  }

  private constructor(
    private readonly handle: Handle,
    private readonly fd: number,
    private request: ShutdownRequest | undefined,
  ) {
    super();
  }

  /** For a handle that is about to be closed, reset or shared. libuv must know of it then. */
  leaveToLibuv(): void {
    const { request } = this;
    this.request = undefined;
    if (request !== undefined) libuv.shutdown.call(this.handle, request);
  }

  complete(): void {
    if (this.request === undefined) return;
    cell[0] = this.fd;
    shutDown();
    this.status = cell[0];
    if (afterBatch(callAllBack)) done.push(this);
    else this.callBack();
  }

  callBack(): void {
    const { request } = this;
    this.request = undefined;
    request?.oncomplete(this.status);
  }
}
