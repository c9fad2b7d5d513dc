// SPDX-License-Identifier: MIT
/**
 * Runs the ticks and microtasks after each event, as the event loop does. Node's tick queue is dear
 * to start, so ticks of ours that would be alone in it can be held outside, and often need no running
 * at all. Any other call of `process.nextTick()` puts them in the queue first, so no order changes.
 */
import process from 'node:process';
import { guard } from '../../uncaught';
import { frames, hooks, watchHooks } from './context';
import { expect, withProperty } from './inspect';

export interface Tick<T> {
  run(subject: T): void;
  /** Would `run` call none of the application? Its own later ticks may. */
  isUnheard(subject: T): boolean;
  /** Does all that `run` and its own ticks would, if that involves none of the application. */
  runUnseen(subject: T): boolean;
}

const legacy = process as unknown as { _tickCallback(): void };

/** What we use of the event loop. A rehearsal has stand-ins for these. */
export const loop = {
  nextTick: process.nextTick as (callback: (...args: never[]) => void, ...args: unknown[]) => void,
  /** Runs the ticks, then the microtasks. */
  runTicks: legacy._tickCallback,
  guard,
};
expect(loop.runTicks?.name === 'runNextTicks', 'process._tickCallback(), not deprecated');

const queue = {
  /** Node's may have something in it. */
  inUse: false,
  /** The subject of the last tick in it, if that came through queueLast(). */
  last: undefined as unknown,
  /** Counts the ticks that are not ours. */
  others: 0,
  /** Events under way. There is more than one only while a handler turns the event loop. */
  depth: 0,
  /** endEvent() will come before anything else can run a tick. */
  mayHold: false,
  held: undefined as Tick<unknown> | undefined,
  subject: undefined as unknown,
  frame: undefined as unknown,
  afterEvent: undefined as (() => void) | undefined,
};

/**
 * More that are held, as when one read from a database leads to many replies. Each takes three
 * places: the tick, its subject and its frame. Resizing an array is dear, so this one only grows.
 */
const behind = { items: [] as unknown[], start: 0, end: 0 };

/** With only our own ticks behind it, none can see that those which it would have queued were left out. */
function runQueued<T>(tick: Tick<T>, subject: T, others: number): void {
  if (!(others === queue.others && tick.runUnseen(subject))) tick.run(subject);
}

function useQueue(): void {
  queue.inUse = true;
  queue.last = undefined;
}

function enqueue<T>(tick: Tick<T>, subject: T): void {
  useQueue();
  loop.nextTick(runQueued, tick, subject, queue.others);
}

/** Holds the next in the place of the one that is held. */
function moveUp(): void {
  const { items, start, end } = behind;
  if (end === 0) return (queue.held = queue.subject = queue.frame = undefined);
  queue.held = items[start] as Tick<unknown>;
  queue.subject = items[start + 1];
  queue.frame = items[start + 2];
  items[start + 1] = items[start + 2] = undefined;
  if ((behind.start += 3) === end) behind.start = behind.end = 0;
}

/** Each held tick is done with, or goes into the queue. */
function letGo(mayRunUnseen: boolean): void {
  for (let hasQueued = false; queue.held !== undefined;) {
    const { held, subject, frame } = queue;
    moveUp();
    const outer = frames?.exchange(frame);
    if (hasQueued) {
      enqueue(held, subject);
    } else if (!(mayRunUnseen && held.runUnseen(subject))) {
      loop.nextTick(held.run, subject);
      useQueue();
      hasQueued = true;
    }
    frames?.exchange(outer);
  }
}

function nextTick(callback: () => void, ...args: []): void {
  if (queue.held !== undefined) letGo(false);
  useQueue();
  queue.others = (queue.others + 1) & 0x3fffffff;
  loop.nextTick(callback, ...args);
}

/** Code that waits by turning the event loop calls this, and may be waiting for the held tick. */
function runNextTicks(): void {
  queue.mayHold = false;
  letGo(false);
  loop.runTicks();
}

export function installTicks(): void {
  process.nextTick = nextTick as typeof process.nextTick;
  legacy._tickCallback = runNextTicks;
  watchHooks(() => letGo(false));
  // V8 keeps `process` as a hash table, unless it is a prototype that has been walked.
  for (const key in Object.create(process)) if (key) break;
}

/** Runs `fn` with `standIn` for the event loop, and with our `process.nextTick` over that. */
export function withLoop<T>(standIn: typeof loop, fn: () => T): T {
  const real = { ...loop };
  Object.assign(loop, standIn);
  try {
    return withProperty(process, 'nextTick', nextTick, fn);
  } finally {
    Object.assign(loop, real);
  }
}

/** False if the application can count the ticks. */
export const maySchedule = (): boolean => process.nextTick === nextTick && !hooks.areWatching;

/** As `process.nextTick(tick.run, subject)`. */
export function schedule<T>(tick: Tick<T>, subject: T): void {
  if (!maySchedule()) return process.nextTick(tick.run, subject);
  if (queue.inUse || !queue.mayHold || hooks.areOn) {
    letGo(false);
    enqueue(tick, subject);
  } else if (queue.held !== undefined) {
    behind.items[behind.end++] = tick;
    behind.items[behind.end++] = subject;
    behind.items[behind.end++] = frames?.current();
  } else {
    queue.held = tick;
    queue.subject = subject;
    queue.frame = frames?.current();
  }
}

function runLast<T>(callback: (subject: T) => void, subject: T): void {
  callback(subject);
  if (queue.last !== subject) return;
  queue.last = undefined;
  queue.inUse = false;
}

/**
 * As `process.nextTick(callback, subject)`, for a subject with no other such tick. If none is queued
 * behind it, the queue is then known to be empty, and the ticks of the microtasks can be held.
 */
export function queueLast<T extends object>(callback: (subject: T) => void, subject: T): void {
  process.nextTick(runLast, callback, subject);
  if (maySchedule()) queue.last = subject;
}

/** Would a tick that was queued now run before any more of the application's code? */
export function wouldRunFirst(): boolean {
  if (queue.inUse || !queue.mayHold || process.nextTick !== nextTick) return false;
  return queue.held === undefined || (behind.end === 0 && queue.held.isUnheard(queue.subject));
}

/** Returns false if one of them threw. */
export function drainTicks(): boolean {
  let allReturned = true;
  letGo(true);
  do {
    while (!loop.guard(loop.runTicks, undefined, undefined)) allReturned = false;
    queue.inUse = false;
    // A microtask may have left some.
    letGo(true);
  } while (queue.inUse);
  return allReturned;
}

/** Comes before each event that is served on the event loop's behalf, and endEvent() after it. */
export function beginEvent(): void {
  queue.mayHold = queue.depth++ === 0;
  if (queue.inUse && queue.mayHold) drainTicks();
}

export const isInEvent = (): boolean => queue.depth === 1;

/** Has `callback` run once, as if it were the next event, when one of ours has next been served. */
export function afterEvent(callback: () => void): void {
  queue.afterEvent = callback;
}

export function endEvent(): void {
  drainTicks();
  const callback = queue.afterEvent;
  if (callback !== undefined && queue.depth === 1) {
    queue.afterEvent = undefined;
    callback();
  }
  queue.depth--;
  queue.mayHold = false;
}
