// SPDX-License-Identifier: MIT
/**
 * Reads every ready socket in one call, and serves each as Node's event loop would have: in a turn
 * of its own, followed by its ticks and microtasks. The kernel's side is that of `listen`.
 */
import { addon, builtin, type Poller } from '../addon';
import { checked } from '../errors';
import { own } from '../net/socket';
import { setImmediate } from './internals';
import type { Link } from './link';
import { flush, outbox } from './outbox';
import { beginBatch, drainTicks } from './ticks';

const READ = 1;
const MAX_EVENTS = 512;
const INPUT_SIZE = 1024 * 1024;
/** A reply waits for those that come after it only until the clock shows that this has passed. */
const MAX_WAIT_MS = 2;
/** The clock is read after each event, or while they are quicker than this, after each fourth. */
const QUICK_MS = 0.1;

const open = builtin('reactor_open');
const setWanted = builtin('reactor_watch');
const now = performance.now.bind(performance);

/** The room before the input, for what the addon finds in it. native/addon/http.c has it too. */
export const NOTES_SIZE = 4096;

/** The application never gets a view of this. */
export const input = Buffer.allocUnsafeSlow(NOTES_SIZE + INPUT_SIZE).subarray(
  NOTES_SIZE,
) as Buffer & {
  latin1Slice(start: number, end: number): string;
};

/** Each is a struct ukl_io: a descriptor and a result. */
const events = new Int32Array(2 * MAX_EVENTS);
const eventBytes = new Uint8Array(events.buffer);
const receive = builtin('reactor_receive', eventBytes, input);
/** The events that are still to be served, and where the bytes of the first begin. */
const pending = { next: 0, count: 0, offset: 0 };
/** In place of the descriptor of an event that has been taken back. */
const TAKEN = -1;

/** By descriptor. */
const watched: (Link | undefined)[] = [];
let poller: Poller | undefined;
let references = 0;

/** The copy is the application's, down to its ArrayBuffer, as Node's chunks are. */
export const copyInput = addon.makeCopier(input);

/** False if there is no descriptor left for the reactor. */
function start(): boolean {
  const fd = own(open());
  if (fd < 0) return false;
  outbox.reactor = fd;
  poller = new addon.Poller(fd, dispatch);
  poller.setRef(false);
  poller.setActive(true);
  poller.hearNestedTurns();
  process.prependListener('exit', stopCollecting);
  return true;
}

/** False if the kernel will not have the socket. */
export function watch(link: Link): boolean {
  if (!(poller || start()) || setWanted(outbox.reactor, link.fd, READ) < 0) return false;
  // A write far past its end would turn the array into a slow dictionary.
  while (watched.length < link.fd) watched.push(undefined);
  watched[link.fd] = link;
  return true;
}

/** Returns what this batch has read for `link` and not yet served: bytes, 0 or an errno. */
export function unwatch({ fd }: Link): ArrayBuffer | number | undefined {
  setWanted(outbox.reactor, fd, 0);
  watched[fd] = undefined;
  for (let i = pending.next, offset = pending.offset; i < pending.count; i++) {
    const result = events[2 * i + 1]!;
    if (events[2 * i] === fd) {
      events[2 * i] = TAKEN;
      return result > 0 ? copyInput(offset, result) : result;
    }
    if (result > 0) offset += result;
  }
  return undefined;
}

/** The reactor keeps the process alive while any socket that it reads for would have. */
export function addReference(change: 1 | -1): void {
  references += change;
  if (references === 0 || references === change) poller!.setRef(references > 0);
}

function stopCollecting(): void {
  outbox.collecting = false;
  flush();
}

/** A handler that turns the event loop comes here again, and the batch goes on from where it was. */
function dispatch(): void {
  if (pending.next < pending.count) {
    // That handler may be waiting for one of these events, so this turn must not sleep.
    setImmediate(() => {});
  } else {
    pending.count = checked(receive(outbox.reactor), 'reactor_receive');
    pending.next = pending.offset = 0;
  }
  if (pending.count > 0) serve();
  stopCollecting();
}

function serve(): void {
  outbox.collecting = true;
  beginBatch();
  let readAt = pending.count > 1 ? now() : 0;
  let flushAt = readAt + MAX_WAIT_MS;
  let stride = 1;
  let unclocked = 0;

  while (pending.next < pending.count) {
    const fd = events[2 * pending.next]!;
    const result = events[2 * pending.next++ + 1]!;
    const { offset } = pending;
    if (result > 0) pending.offset += result;
    if (fd === TAKEN) continue;

    watched[fd]!.onInput(offset, result);
    drainTicks();
    if (++unclocked < stride || pending.next === pending.count) continue;

    const time = now();
    stride = time - readAt < unclocked * QUICK_MS ? 4 : 1;
    readAt = time;
    unclocked = 0;
    if (time > flushAt) {
      flush();
      flushAt = time + MAX_WAIT_MS;
    }
  }
}
