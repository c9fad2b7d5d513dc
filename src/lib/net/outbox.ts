// SPDX-License-Identifier: MIT
/**
 * The way out. Small writes are copied end to end into one buffer, and go to the kernel in one call
 * when the batch ends or, outside a batch, before the event loop goes on.
 *
 * The kernel must get one record for a socket: were the first of two cut short, the second would
 * leave a hole in the stream. So a write that comes after another socket's is recorded as a sequel,
 * and the addon joins those to their first records before the call.
 */
import { addon, builtinInPlace } from '../addon';
import { copyInto } from '../bytes';
import { checked } from '../errors';
import { reactorDescriptor } from '../reactor/descriptor';
import { noteTraffic } from '../reactor/waiting';

export interface Sender {
  readonly fd: number;
  /** Set by the outbox: this sender's first record there, or NO_RECORD. */
  record: number;
  /** The kernel took only some. Must not call a handler. `unsent` is valid until this returns. */
  onShortSend(unsent: Buffer, result: number): void;
}

export const NO_RECORD = -1;

/** Larger writes are not worth copying. */
export const MAX_SMALL_WRITE = 16 * 1024;
/** Above this, a copy pays only if it joins one write to another. */
export const LONG_WRITE = 4 * 1024;
const SIZE = 256 * 1024;
const MAX_RECORDS = 4096;
/** Up to this length, a loop copies a string faster than a call into Node does. */
const SHORT_STRING = 24;

interface Parcel {
  bytes: Buffer;
  /** Each is a struct ukl_io: a descriptor, and a length that the send turns into its result. */
  batch: Int32Array;
  batchBytes: Uint8Array;
  /** Takes the reactor and a count of records from `cells`, and leaves its result in the first. */
  send: () => void;
}

const cells = new Int32Array(new ArrayBuffer(8));

function makeParcel(): Parcel {
  const batch = new Int32Array(2 * MAX_RECORDS);
  const [batchBytes, bytes] = [new Uint8Array(batch.buffer), Buffer.allocUnsafeSlow(SIZE)];
  return {
    bytes,
    batch,
    batchBytes,
    send: builtinInPlace('reactor_send', cells, batchBytes, bytes),
  };
}

const [written, joined] = [makeParcel(), makeParcel()];
const { bytes, batch, batchBytes } = written;
/** How many records are whole and unsent, at whatever point this thread is stopped. */
const unsent = new Int32Array(new ArrayBuffer(4));
const lengths = new Int32Array(MAX_RECORDS);
const senders = new Array<Sender | undefined>(MAX_RECORDS).fill(undefined);

/** In an object, because V8 reads fields faster than a module's variables. */
const box = { records: 0, used: 0, batch: 0, hasSequels: false, scheduled: false, batching: true };

/** With one cursor, because a piece of work can turn the event loop, and end a batch in there. */
const deferred = { work: [] as (() => void)[], next: 0 };

function schedule(): void {
  box.scheduled = true;
  process.nextTick(endBatch);
}

/** Sends what is there if `room` more bytes might not fit. That can fill a sender's own queue. */
export function makeRoom(room: number): void {
  if (box.used + room > SIZE || box.records === MAX_RECORDS) sendOutbox();
}

/** A number that changes when this batch ends. */
export function currentBatch(): number {
  if (!box.scheduled) schedule();
  return box.batch;
}

export function isBatching(): boolean {
  return box.batching;
}

/** After sendOutbox(), for when no batch will end again. */
export function stopBatching(): void {
  box.batching = false;
}

/** A worker that is terminated runs no more JavaScript, so the addon sends what it leaves here. */
export function leaveOutboxAtTeardown(): void {
  addon.sendAtTeardown(unsent, batchBytes, bytes);
}

function copyString(text: string, offset: number): number {
  if (text.length > SHORT_STRING) return bytes.write(text, offset);
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f) return bytes.write(text, offset);
    bytes[offset + i] = code;
  }
  return text.length;
}

/** After makeRoom(), while isBatching(). */
export function add(sender: Sender, data: string | Uint8Array): void {
  let length = data.length;
  if (typeof data === 'string') length = copyString(data, box.used);
  else copyInto(bytes, data, box.used);
  box.used += length;

  const first = sender.record;
  if (first !== NO_RECORD && senders[box.records - 1] === sender) {
    batch[2 * box.records - 1] = lengths[box.records - 1]! += length;
    return;
  }
  const record = box.records++;
  if (first === NO_RECORD) sender.record = record;
  else box.hasSequels = true;
  senders[record] = sender;
  batch[2 * record] = first === NO_RECORD ? sender.fd : ~first;
  batch[2 * record + 1] = lengths[record] = length;
  unsent[0] = record + 1;
  if (!box.scheduled) schedule();
}

/** Fills `joined`, brings `senders` and `lengths` in line with it, and returns its count. */
function joinSequels(): number {
  const count = addon.joinSequels(box.records, batchBytes, bytes, joined.batchBytes, joined.bytes);
  for (let i = 0, kept = 0; kept < count; i++) {
    if (batch[2 * i]! < 0) continue;
    senders[kept] = senders[i];
    lengths[kept] = joined.batch[2 * kept + 1]!;
    kept++;
  }
  senders.fill(undefined, count, box.records);
  box.hasSequels = false;
  return count;
}

export function sendOutbox(): void {
  if (box.records === 0) return;
  if (box.hasSequels) sendParcel(joined, joinSequels());
  else sendParcel(written, box.records);
}

function sendParcel({ bytes, batch, send }: Parcel, records: number): void {
  unsent[0] = box.records = box.used = 0;

  cells[0] = reactorDescriptor();
  cells[1] = records;
  send();
  noteTraffic();
  const shortSends = checked(cells[0], 'reactor_send');
  for (let i = 0, offset = 0; i < records; i++) {
    const sender = senders[i]!;
    senders[i] = undefined;
    sender.record = NO_RECORD;
    if (shortSends === 0) continue;

    const end = offset + lengths[i]!;
    const result = batch[2 * i + 1]!;
    if (offset + result !== end) {
      sender.onShortSend(bytes.subarray(offset + Math.max(result, 0), end), result);
    }
    offset = end;
  }
}

/** Runs `work` once the batch is over, and the outbox has gone. */
export function defer(work: () => void): void {
  deferred.work.push(work);
  if (!box.scheduled) schedule();
}

export function hasDeferred(): boolean {
  return deferred.next < deferred.work.length;
}

export function beginBatch(): void {
  box.scheduled = true;
}

function runDeferred(): void {
  // Should a piece of work turn the event loop, this tick sends what it wrote and runs the rest.
  schedule();
  while (hasDeferred()) {
    const { work } = deferred;
    for (const end = work.length; work === deferred.work && deferred.next < end;) {
      work[deferred.next++]!();
    }
    if (!hasDeferred()) Object.assign(deferred, { work: [], next: 0 });
    sendOutbox();
  }
}

export function endBatch(): void {
  sendOutbox();
  if (hasDeferred()) runDeferred();
  box.batch = (box.batch + 1) & 0xfffffff;
  box.scheduled = false;
}
