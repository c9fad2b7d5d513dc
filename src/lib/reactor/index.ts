// SPDX-License-Identifier: MIT
/**
 * The way in, for `listen`, `connect` and `--batch` alike. When Node's event loop finds the reactor
 * readable, one call reads every ready socket into one buffer, and each endpoint is handed its part.
 * There is a reactor for each thread.
 */
import { addon, builtinInPlace, type Poller } from '../addon';
import { checked } from '../errors';
import { reactorDescriptor } from './descriptor';
import { input } from './input';
import { allowWaiting, beginWaiting, nextBatch, noteTraffic } from './waiting';

// As in ukl_abi.h.
export const READ = 1;
export const WRITE = 2;
export const ANNOUNCE = 4;
export const WRITABLE = -65536;
const READ_QUOTA = 65536;

export interface Endpoint {
  /**
   * Its part of what a batch has read. `bytes` is `input`, which stays as it is until this returns;
   * or, inside a handler that turns the event loop, memory that any further turn writes over.
   */
  onData(bytes: Buffer, offset: number, length: number): void;
  /** 0 for the end of the stream, a negative errno, or WRITABLE less any bytes announced. */
  onEvent(event: number): void;
  /** Sends what it can at once. Must not call a handler. */
  flush?(): void;
}

/** For endpoints that leave work for the end of a batch. */
export interface BatchObserver {
  /** A batch has read this many bytes. */
  onRead(size: number): void;
  /** These two also come around the rest of a batch, when a handler turns the event loop. */
  begin(): void;
  end(): void;
  hasWork(): boolean;
}

const MAX_EVENTS = 512;

/** Mock timers come later, and must not reach ours. */
const { setImmediate } = globalThis;

/** By descriptor. */
export const endpoints: (Endpoint | undefined)[] = [];

/** Each is a struct ukl_io: a descriptor and a result. */
const events = new Int32Array(2 * MAX_EVENTS);
const eventBytes = new Uint8Array(events.buffer);
/** In place of the descriptor of an event that has been taken back. */
const TAKEN = -1;

const watchCells = new Int32Array(new ArrayBuffer(12));
const setWanted = builtinInPlace('reactor_watch', watchCells);
const cell = new Int32Array(new ArrayBuffer(4));

/** Returns a function that reads a batch into `bytes`, and returns the count of its events. */
function readerInto(bytes: Buffer): () => number {
  const receive = builtinInPlace('reactor_receive', cell, eventBytes, bytes);
  return () => {
    cell[0] = reactorDescriptor();
    receive();
    return checked(cell[0], 'reactor_receive');
  };
}

const read = readerInto(input);
/** A handler that turns the event loop may still be looking at `input`, so those turns read to here. */
let nested: { bytes: Buffer; read(): number } | undefined;

/** The events that are still to be served, and where the bytes of the first begin. */
const pending = { next: 0, count: 0, bytes: input, offset: 0 };

const thread = {
  poller: undefined as Poller | undefined,
  observer: undefined as BatchObserver | undefined,
  afterBatch: undefined as (() => void) | undefined,
  isServing: false,
  registered: 0,
  references: 0,
};

/** Throws if there is no descriptor left for the reactor. */
export function startReactor(): void {
  if (thread.poller) return;
  const poller = (thread.poller = new addon.Poller(reactorDescriptor(), dispatch));
  poller.setRef(false);
  poller.setActive(true);
  poller.hearNestedTurns();
}

/** From now on the thread also waits in the reactor, which `--batch` alone never has it do. */
export function observeBatches(observer: BatchObserver): void {
  thread.observer = observer;
  allowWaiting(reactorDescriptor(), eventBytes, input);
}

/** Sets which of READ, WRITE and ANNOUNCE `fd` is watched for. Returns 0 or a negative errno. */
export function watch(fd: number, wanted: number): number {
  watchCells[0] = reactorDescriptor();
  watchCells[1] = fd;
  watchCells[2] = wanted;
  setWanted();
  return watchCells[0];
}

export function register(fd: number, endpoint: Endpoint): void {
  // A write far past its end would turn the array into a slow dictionary.
  while (endpoints.length < fd) endpoints.push(undefined);
  endpoints[fd] = endpoint;
  thread.registered++;
}

/**
 * Takes back the events that this batch still has for `fd`, so that none reaches a newer endpoint
 * with that number. Returns the last: a view of its bytes, good until a handler runs, or its code.
 */
export function unregister(fd: number): Buffer | number | undefined {
  endpoints[fd] = undefined;
  thread.registered--;
  // Most have none, and finding that out takes less than counting the bytes of the others.
  const end = 2 * pending.count;
  let at = 2 * pending.next;
  while (at < end && events[at] !== fd) at += 2;
  if (at === end) return undefined;

  let taken;
  for (let i = pending.next, { offset } = pending; i < pending.count; i++) {
    const result = events[2 * i + 1]!;
    if (events[2 * i] === fd) {
      events[2 * i] = TAKEN;
      taken = result > 0 ? pending.bytes.subarray(offset, offset + result) : result;
    }
    if (result > 0) offset += result;
  }
  return taken;
}

/** The reactor keeps the process alive while any endpoint asks it to. */
export function addReference(change: 1 | -1): void {
  const references = (thread.references += change);
  if (references === 0 || references === change) thread.poller!.setRef(references > 0);
}

/** Has `callback` run once, when the batch under way has been served. False if there is none. */
export function afterBatch(callback: () => void): boolean {
  if (thread.isServing) thread.afterBatch = callback;
  return thread.isServing;
}

function dispatch(): void {
  if (thread.isServing) return dispatchNested();
  thread.isServing = true;
  try {
    serveAllReady(read());
    if (!beginWaiting()) return;
    for (let count; (count = nextBatch()) > 0;) serveAllReady(count);
  } finally {
    thread.isServing = false;
  }
}

/**
 * As in libuv, input that is waiting comes before timers, which would take its sender for idle. So
 * a full batch is followed by another, until there has been an event for each socket.
 */
function serveAllReady(count: number): void {
  for (let served = count; ; served += count = read()) {
    const size = serve(count, input);
    // On plain Linux a batch has at most one socket for every two events that it has room for.
    const wasFull = count >= MAX_EVENTS / 2 || size > input.length - READ_QUOTA;
    if (!wasFull || served >= thread.registered) return;
  }
}

/** A handler is turning the event loop. Its batch goes on from where it was, before another is read. */
function dispatchNested(): void {
  const wasLeft = pending.next < pending.count || thread.afterBatch || thread.observer?.hasWork();
  serveRest();
  if (!nested) {
    const bytes = Buffer.allocUnsafeSlow(input.length);
    nested = { bytes, read: readerInto(bytes) };
  }
  const count = nested.read();
  serve(count, nested.bytes);
  // The handler may have been waiting for one of these events, so this turn must not sleep.
  if (wasLeft || count > 0) setImmediate(() => {});
}

/** Returns how many bytes the batch had. */
function serve(count: number, bytes: Buffer): number {
  noteTraffic();
  let size = 0;
  for (let at = 1; at < 2 * count; at += 2) if (events[at]! > 0) size += events[at]!;
  thread.observer?.onRead(size);

  pending.count = count;
  pending.next = pending.offset = 0;
  if (pending.bytes !== bytes) pending.bytes = bytes;
  serveRest();
  return size;
}

function serveRest(): void {
  const { observer } = thread;
  observer?.begin();
  while (pending.next < pending.count) {
    const at = 2 * pending.next++;
    const fd = events[at]!;
    const result = events[at + 1]!;
    const { offset } = pending;
    if (result > 0) pending.offset = offset + result;
    if (fd === TAKEN) continue;
    if (result > 0) endpoints[fd]!.onData(pending.bytes, offset, result);
    else endpoints[fd]!.onEvent(result);
  }
  observer?.end();
  for (let callback; (callback = thread.afterBatch) !== undefined; callback()) {
    thread.afterBatch = undefined;
  }
}
