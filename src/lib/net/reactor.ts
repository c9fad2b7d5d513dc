// SPDX-License-Identifier: MIT
/**
 * The way in. When Node's event loop finds the reactor readable, one call reads every ready socket
 * into one buffer, and each endpoint is handed its part. There is a reactor for each thread.
 */
import { addon, builtin, type Poller } from '../addon';
import { checked } from '../errors';
import { input, startChunks } from './chunks';
import { reactorDescriptor } from './descriptor';
import { beforeLeaving } from './leaving';
import { beginBatch, endBatch, sendOutbox } from './outbox';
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

let poller: Poller | undefined;
let references = 0;

/** Throws if there is no descriptor left for the reactor. */
export function startReactor(): void {
  if (poller) return;
  poller = new addon.Poller(reactorDescriptor(), dispatch);
  poller.setRef(false);
  poller.setActive(true);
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
  const fd = reactorDescriptor();
  const first = receiveQuickly ? receiveQuickly(fd) : receive(fd, eventBytes, input);
  serve(checked(first, 'reactor_receive'));
  if (!beginStay()) return;
  for (let count; (count = nextBatch()) > 0;) serve(count);
}

/** No descriptor is closed during a batch, so an event never reaches a newer endpoint. */
function serve(count: number): void {
  noteTraffic();
  let size = 0;
  for (let i = 0; i < count; i++) size += Math.max(events[2 * i + 1]!, 0);
  startChunks(size);

  beginBatch();
  for (let i = 0, offset = 0; i < count; i++) {
    const endpoint = endpoints[events[2 * i]!]!;
    const result = events[2 * i + 1]!;
    if (result <= 0) {
      endpoint.onEvent(result);
      continue;
    }
    endpoint.onData(offset, result);
    offset += result;
  }
  endBatch();
}
