// SPDX-License-Identifier: MIT
/**
 * The callbacks of writes that were over at once, where Node would have called back from the event
 * loop. They come after the ticks and microtasks of the event under way, or else in an immediate.
 */
import { AsyncResource } from 'node:async_hooks';
import { guard } from '../../uncaught';
import { setImmediate } from './net';
import { afterEvent, drainTicks, isInEvent } from './ticks';

const WITH_NO_HOOK = { requireManualDestroy: true };

/** It runs in the async context in which it was made. */
export abstract class Completion extends AsyncResource {
  constructor() {
    super('UKL', WITH_NO_HOOK);
  }

  abstract complete(): void;
}

const waiting: Completion[] = [];
const state = { next: 0, hasImmediate: false, isCompleting: false, isMidRead: false };

/** Those that the callbacks add wait for the next time, or a logger could hold the event loop. */
function completeAll(): void {
  state.isCompleting = true;
  for (let left = waiting.length - state.next; left > 0 && state.next < waiting.length; left--) {
    const one = waiting[state.next++]!;
    one.runInAsyncScope(guard<Completion, undefined>, undefined, one.complete, one, undefined);
    drainTicks();
  }
  const count = waiting.length - state.next;
  for (let i = 0; i < count; i++) waiting[i] = waiting[state.next + i]!;
  while (waiting.length > count) waiting.pop();
  state.next = 0;
  state.isCompleting = false;
}

function onImmediate(): void {
  state.hasImmediate = false;
  completeAll();
}

/** The immediate is also for a handler that waits by turning the event loop. */
export function completeSoon(completion: Completion): void {
  waiting.push(completion);
  afterEvent(completeAll);
  if (state.hasImmediate) return;
  state.hasImmediate = true;
  setImmediate(onImmediate);
}

/** While this is on, Node may have more of the same read to deliver, before it would call any write back. */
export function setMidRead(on: boolean): void {
  state.isMidRead = on;
}

/** Would one that was added now come before any immediate of the application's, and not too soon? */
export const wouldCompleteFirst = (): boolean =>
  isInEvent() && !state.isCompleting && !state.isMidRead;
