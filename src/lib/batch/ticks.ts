// SPDX-License-Identifier: MIT
/**
 * Runs the ticks and microtasks between the events of a batch. Node's tick queue is dear to start,
 * so one tick that would be alone in it can be held outside, and often needs no running at all.
 * Any other call of `process.nextTick()` puts it in the queue first, so no order ever changes.
 */
import process from 'node:process';
import { addon } from '../addon';
import { runNextTicks } from './internals';
import { flush, outbox } from './outbox';
import { Scope } from './scope';

export interface Tick<T> {
  run(subject: T): void;
  /** Does all that `run` and its own ticks would, if that involves none of the application. */
  runUnseen(subject: T): boolean;
}

class HeldTick<T> extends Scope {
  constructor(
    readonly tick: Tick<T>,
    readonly subject: T,
  ) {
    super('UKL_TICK');
  }
}

const nodeNextTick = process.nextTick;

const queue = {
  /** Node's may have something in it. */
  inUse: false,
  held: undefined as HeldTick<unknown> | undefined,
};

function enqueue(held: HeldTick<unknown>): void {
  queue.held = undefined;
  queue.inUse = true;
  held.runInAsyncScope(nodeNextTick, process, held.tick.run, held.subject);
  held.emitDestroy();
}

function nextTick(callback: () => void, ...args: []): void {
  if (queue.held !== undefined) enqueue(queue.held);
  queue.inUse = true;
  nodeNextTick(callback, ...args);
}

export function installTicks(): void {
  process.nextTick = nextTick as typeof process.nextTick;
}

/** As `process.nextTick(tick.run, subject)`. */
export function schedule<T>(tick: Tick<T>, subject: T): void {
  const isAlone = !queue.inUse && queue.held === undefined && process.nextTick === nextTick;
  if (isAlone && outbox.collecting) queue.held = new HeldTick(tick, subject);
  else process.nextTick(tick.run, subject);
}

/** Returns whether it has had to go in the queue. */
function settleHeld(): boolean {
  const { held } = queue;
  if (held === undefined) return false;
  queue.held = undefined;
  if (held.tick.runUnseen(held.subject)) held.emitDestroy();
  else enqueue(held);
  return queue.inUse;
}

/** Call it in the async context of the throw. If nothing handles it, the process ends. */
export function reportUncaught(error: unknown): void {
  flush();
  addon.reportUncaught(error);
}

/** The event loop leaves the queue empty too. */
export function beginBatch(): void {
  queue.inUse = false;
}

export function drainTicks(): void {
  settleHeld();
  for (;;) {
    try {
      runNextTicks();
      queue.inUse = false;
      // A microtask may have left one.
      if (!settleHeld()) return;
    } catch (error) {
      reportUncaught(error);
    }
  }
}
