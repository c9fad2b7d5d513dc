// SPDX-License-Identifier: MIT
/** Tells a net.Socket what a shortcut has done behind it, as its own reads and writes would have. */
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { TAKE_READ_AHEAD, type BatchedHandle } from './batched-handle';
import { handleOf } from './descriptor';
import { systemError, type SystemError } from './errors';
import { unreadBytes } from './tcp-stats';

interface Internals {
  _unrefTimer(): void;
  _readableState: { length: number; ended: boolean };
}

const internals = (socket: Socket): Internals => socket as Socket & Internals;

/** `readableLength`, without a getter that every stream shares and V8 therefore cannot make fast. */
export function bufferedBytes(socket: Socket): number {
  return internals(socket)._readableState.length;
}

/** Under `--batch`, bytes may have left the kernel that the socket has yet to get. */
export function takeReadAhead(socket: Socket, into: Uint8Array): number | undefined {
  return (handleOf(socket) as Partial<BatchedHandle>)[TAKE_READ_AHEAD]?.(into);
}

const TALLY = Symbol('ukl.tally');

/** The bytes that shortcuts have moved. The names are those of the handle's own counts. */
interface Tally {
  bytesRead: number;
  bytesWritten: number;
}

interface Handle extends Tally {
  [TALLY]?: Tally;
}

/** A handle's counts cannot be set, so these go in front of them, and add the tally. */
const COUNTS: PropertyDescriptorMap = Object.fromEntries(
  (['bytesRead', 'bytesWritten'] as const).map((name) => {
    function get(this: Required<Handle>): number {
      return Reflect.get(Object.getPrototypeOf(this) as Tally, name, this) + this[TALLY][name];
    }
    return [name, { get, configurable: true }];
  }),
);

function noteActivity(socket: Socket): Tally {
  internals(socket)._unrefTimer();
  const handle = handleOf(socket) as Handle;
  return handle[TALLY] ?? startTally(handle);
}

function startTally(handle: Handle): Tally {
  Object.defineProperties(handle, COUNTS);
  return (handle[TALLY] = { bytesRead: 0, bytesWritten: 0 });
}

export function noteSent(socket: Socket, count: number): void {
  noteActivity(socket).bytesWritten += count;
}

export function noteReceived(socket: Socket, count: number): void {
  noteActivity(socket).bytesRead += count;
}

/** The kernel reports a broken connection once, so the socket would take it for a clean end. */
const failures = new WeakMap<Socket, SystemError>();

export function noteEnd(socket: Socket): void {
  const failure = failures.get(socket);
  if (failure) return destroy(socket, failure);
  if (internals(socket)._readableState.ended) return;
  socket.push(null);
  // A socket that is paused would not notice.
  socket.read(0);
}

const { ECONNABORTED, ECONNRESET, EHOSTUNREACH, ENETUNREACH, EPIPE, ETIMEDOUT } = constants.errno;
const FATAL = new Set([ECONNABORTED, ECONNRESET, EHOSTUNREACH, ENETUNREACH, EPIPE, ETIMEDOUT]);

/** Returns the error to throw. */
export function noteFailure(socket: Socket, fd: number, errno: number, call: string): SystemError {
  const error = systemError(errno, call);
  if (!FATAL.has(-errno)) return error;

  if (!failures.has(socket)) {
    failures.set(socket, error);
    socket.once('connect', () => failures.delete(socket));
  }
  // What the peer said before it left may be waiting for shortcutRecv(), which then ends this.
  const unread = !socket.readableFlowing && (bufferedBytes(socket) > 0 || unreadBytes(fd) > 0);
  if (!unread) destroy(socket, error);
  return error;
}

/** The shortcut has thrown the error already, so with no listener it must not be thrown again. */
function destroy(socket: Socket, error: SystemError): void {
  socket.destroy(socket.listenerCount('error') > 0 ? error : undefined);
}

/** Did a shortcut find its connection broken? */
export function hasFailed(socket: Socket): boolean {
  return failures.has(socket);
}
