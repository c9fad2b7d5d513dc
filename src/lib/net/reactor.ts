// SPDX-License-Identifier: MIT
/**
 * The way in. When Node's event loop finds the reactor readable, one call reads every ready socket
 * into one buffer, and each endpoint is handed its part. There is a reactor for each thread.
 */
import { addon, builtin, type Poller } from '../addon';
import { checked } from '../errors';
import { allocate, input, startChunks } from './chunks';
import { reactorDescriptor } from './descriptor';
import { beforeLeaving } from './leaving';
import { beginBatch, endBatch, hasDeferred, sendOutbox } from './outbox';
import { allowStays, beginStay, nextBatch, noteTraffic } from './stay';
import { isUndetachable } from './undetachable';

// As in ukl_abi.h.
export const READ = 1;
export const WRITE = 2;
export const ANNOUNCE = 4;
export const WRITABLE = -65536;

export interface Endpoint {
  /** Its part of the batch's input. */
  onData(offset: number, length: number): void;
  /** The same, from a batch that is served inside another's handler. */
  onChunk(chunk: Buffer): void;
  /** 0 for the end of the stream, a negative errno, or WRITABLE less any bytes announced. */
  onEvent(event: number): void;
  /** Sends what it can at once. Must not call a handler. */
  flush?(): void;
}

const MAX_EVENTS = 512;

const setWanted = builtin('reactor_watch');

/** By descriptor. */
export const endpoints: (Endpoint | undefined)[] = [];

/** Each is a struct ukl_io: a descriptor and a result. */
const events = new Int32Array(2 * MAX_EVENTS);
const eventBytes = new Uint8Array(events.buffer);

const receive = builtin('reactor_receive');
const receiveQuickly = isUndetachable(input) && builtin('reactor_receive', eventBytes, input);

/** The events that are still to be served, and where the bytes of the first begin. */
const pending = { next: 0, count: 0, offset: 0, isNested: false, isServing: false };

/** A handler that turns the event loop may still be looking at `input`, so those turns read to here. */
let nestedInput: Buffer | undefined;

let poller: Poller | undefined;
let references = 0;

/** Throws if there is no descriptor left for the reactor. */
export function startReactor(): void {
  if (poller) return;
  poller = new addon.Poller(reactorDescriptor(), dispatch);
  poller.setRef(false);
  poller.setActive(true);
  poller.hearNestedTurns();
  if (receiveQuickly) allowStays(reactorDescriptor(), eventBytes, input);

  beforeLeaving(() => {
    sendOutbox();
    for (const endpoint of endpoints) endpoint?.flush?.();
  });
}

/** Sets which of READ, WRITE and ANNOUNCE `fd` is watched for. Returns 0 or a negative errno. */
export function watch(fd: number, wanted: number): number {
  return setWanted(reactorDescriptor(), fd, wanted);
}

export function register(fd: number, endpoint: Endpoint | undefined): void {
  // A write far past its end would turn the array into a slow dictionary.
  while (endpoints.length < fd) endpoints.push(undefined);
  endpoints[fd] = endpoint;
}

/** The reactor keeps the process alive while any endpoint asks it to. */
export function addReference(change: 1 | -1): void {
  references += change;
  poller!.setRef(references > 0);
}

function dispatch(): void {
  if (pending.isServing) return dispatchNested();
  const fd = reactorDescriptor();
  const first = receiveQuickly ? receiveQuickly(fd) : receive(fd, eventBytes, input);
  pending.isServing = true;
  try {
    serve(checked(first, 'reactor_receive'), false);
    if (!beginStay()) return;
    for (let count; (count = nextBatch()) > 0;) serve(count, false);
  } finally {
    pending.isServing = false;
  }
}

/** A handler is turning the event loop. Its batch goes on from where it was, before another is read. */
function dispatchNested(): void {
  const wasLeft = pending.next < pending.count || hasDeferred();
  serveRest();
  nestedInput ??= Buffer.allocUnsafeSlow(input.length);
  const count = checked(receive(reactorDescriptor(), eventBytes, nestedInput), 'reactor_receive');
  serve(count, true);
  // The handler may have been waiting for one of these events, so this turn must not sleep.
  if (wasLeft || count > 0) setImmediate(() => {});
}

function serve(count: number, isNested: boolean): void {
  noteTraffic();
  let size = 0;
  for (let i = 0; i < count; i++) size += Math.max(events[2 * i + 1]!, 0);
  startChunks(size);

  pending.count = count;
  pending.next = pending.offset = 0;
  pending.isNested = isNested;
  serveRest();
}

/** No descriptor is closed during a batch, so an event never reaches a newer endpoint. */
function serveRest(): void {
  beginBatch();
  while (pending.next < pending.count) {
    const endpoint = endpoints[events[2 * pending.next]!]!;
    const result = events[2 * pending.next++ + 1]!;
    if (result <= 0) {
      endpoint.onEvent(result);
      continue;
    }
    const { offset } = pending;
    pending.offset += result;
    if (pending.isNested) endpoint.onChunk(copyNested(offset, result));
    else endpoint.onData(offset, result);
  }
  endBatch();
}

function copyNested(offset: number, length: number): Buffer {
  const chunk = allocate(length);
  nestedInput!.copy(chunk, 0, offset, offset + length);
  return chunk;
}
