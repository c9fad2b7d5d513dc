// SPDX-License-Identifier: MIT
/**
 * A turn of the event loop costs a lone request more than its handler does. So in ring 0, while
 * batches come close together and libuv has nothing else to do, the thread stays in the reactor's
 * callback and waits for the next batch there. With `busyPoll` it polls before it sleeps.
 */
import { addon, type Waiter } from '../addon';
import { checked } from '../errors';
import { guard } from '../uncaught';

/** A struct Shared of native/addon/waiting.cc. */
const shared = new Int32Array(new ArrayBuffer(12));
const MICROSECONDS = 0;
const HAD_TRAFFIC = 1;
const RESULT = 2;

/** How many connections ask for each time. */
const pollers = new Map<number, number>();

let native: Waiter | undefined;

/** `events` and `input` must never be detached. */
export function allowWaiting(reactor: number, events: Uint8Array, input: Uint8Array): void {
  if (addon.inKernel)
    native = addon.makeWaiter(reactor, events, input, new Uint8Array(shared.buffer));
}

export function noteTraffic(): void {
  shared[HAD_TRAFFIC] = 1;
}

/** The thread polls for the longest time that any of its open connections asks for. */
export function countPoller(microseconds: number, change: 1 | -1): void {
  const count = (pollers.get(microseconds) ?? 0) + change;
  if (count > 0) pollers.set(microseconds, count);
  else pollers.delete(microseconds);
  shared[MICROSECONDS] = Math.max(0, ...pollers.keys());
  native?.update();
}

/** What Node runs after each callback. Under --pending-deprecation it is wrapped, and would warn. */
const runTicks = (process as { _tickCallback?: () => void })._tickCallback;
const canRunTicks = runTicks?.name === 'runNextTicks';

/** After a batch that the event loop has delivered: whether to call nextBatch(). */
export function beginWaiting(): boolean {
  if (!canRunTicks || native === undefined) return false;
  native.begin();
  return shared[RESULT] !== 0;
}

/** Returns the number of events that it has read, or 0 if the event loop must have its turn. */
export function nextBatch(): number {
  // After an exception, Node runs the rest of them later.
  if (!guard(runTicks!, undefined, undefined)) return 0;
  native!.next();
  return checked(shared[RESULT]!, 'reactor_await');
}
