// SPDX-License-Identifier: MIT
/**
 * Ties one TCP handle to the reactor. libuv still owns the socket: it connects, closes,
 * and makes every write that is large or has to wait. A link reads, and makes the small writes.
 */
import * as reactor from '../../reactor';
import { delayAcks } from '../node/acks';
import { Scope } from '../node/context';
import { kOwner, libuv, setImmediate } from '../node/net';
import type { Chunk, Handle, HandleLink, Outcome, ShutdownRequest } from '../node/net';
import { bufferUnread, emitRead } from '../node/reads';
import { beginEvent, endEvent } from '../node/ticks';
import { writesPlainly } from '../node/writes';
import { counts } from '../stats';
import { copyOf } from './copies';
import { Shutdown } from './shutdown';
import {
  copyStaged,
  hasFailed,
  isShortText,
  lengthOfText,
  sendLatin1,
  sendStaged,
  sendUtf8,
  stage,
  stageAll,
} from './staging';
import type { Body, Receiver, Sent, Transport } from './transport';

// The bits of `state`.
const READING = 1 << 0;
const HOLDING_INPUT = 1 << 1;
const WATCHED = 1 << 2;
const UNREFERENCED = 1 << 3;
const RELEASED = 1 << 4;
const ACKS_LATE = 1 << 5;

/** The kernel reports a failure once. This carries it from send() to the write that follows. */
let failure = 0;

/** False if there is no descriptor left for the reactor, or the kernel will not have the socket. */
function tryToWatch(fd: number): boolean {
  try {
    reactor.startReactor();
  } catch {
    return false;
  }
  return reactor.watch(fd, reactor.READ) >= 0;
}

export class Link extends Scope implements HandleLink, Transport, reactor.Endpoint {
  bytesRead = 0;
  bytesWritten = 0;
  private fd = -1;
  private state = 0;
  private receiver: Receiver | undefined = undefined;
  /** What a batch had read already when this socket stopped reading: bytes, 0 or an errno. */
  private unread: ArrayBuffer | number | undefined = undefined;
  private ending: Shutdown | undefined = undefined;

  constructor(private readonly handle: Handle) {
    super();
    this.followContext(handle);
  }

  get released(): boolean {
    return (this.state & RELEASED) !== 0;
  }

  get canSend(): boolean {
    return (this.state & RELEASED) === 0 && this.fd >= 0 && writesPlainly(this.handle);
  }

  attach(receiver: Receiver): void {
    this.receiver = receiver;
  }

  detach(): void {
    this.receiver = undefined;
    this.expectMore();
    this.holdInput(false);
  }

  noteLateAcks(): void {
    this.state |= ACKS_LATE;
  }

  /** The peer may be waiting for an ACK before it sends the rest. */
  expectMore(): void {
    if (!(this.state & ACKS_LATE)) return;
    this.state &= ~ACKS_LATE;
    delayAcks(libuv.fd.call(this.handle), false);
  }

  holdInput(hold: boolean): void {
    this.change(HOLDING_INPUT, hold);
  }

  readStart(): number {
    this.change(READING, true);
    return 0;
  }

  readStop(): number {
    this.change(READING, false);
    return 0;
  }

  setRef(ref: boolean): void {
    if (ref === !(this.state & UNREFERENCED)) return;
    this.state ^= UNREFERENCED;
    if (this.state & WATCHED) reactor.addReference(ref ? 1 : -1);
  }

  takeReadAhead(into: Uint8Array): number | undefined {
    if (this.state & RELEASED) return undefined;
    const wasHeld = (this.state & HOLDING_INPUT) !== 0;
    // This takes the socket's event back from the batch.
    this.holdInput(true);
    const { unread } = this;
    this.unread = undefined;
    if (typeof unread !== 'object') {
      this.release();
      return unread;
    }
    const count = Math.min(unread.byteLength, into.length);
    into.set(new Uint8Array(unread, 0, count));
    if (count < unread.byteLength) this.unread = unread.slice(count);
    this.holdInput(wasHeld);
    return count;
  }

  release(): void {
    if (this.state & RELEASED) return;
    const reading = this.state & READING;
    this.expectMore();
    this.close();
    // An end will be read again.
    if (typeof this.unread === 'object') {
      this.bytesRead += this.unread.byteLength;
      bufferUnread(this.handle, this.unread);
    }
    this.unread = undefined;
    if (reading) libuv.readStart.call(this.handle);
  }

  shutdown(request: ShutdownRequest): boolean {
    if (!this.canSend || this.ending !== undefined) return false;
    this.ending = Shutdown.soon(this.handle, this.fd, request);
    return this.ending !== undefined;
  }

  close(): void {
    this.ending?.leaveToLibuv();
    this.change(RELEASED, true);
    this.receiver?.onDetach();
    this.receiver = undefined;
  }

  onData(bytes: Buffer, offset: number, length: number): void {
    this.bytesRead += length;
    beginEvent();
    if (this.receiver !== undefined) {
      this.receiver.onBytes(bytes, offset, length);
    } else {
      const chunk = copyOf(bytes, offset, length);
      this.runInAsyncScope(emitRead, undefined, this.handle, length, chunk);
    }
    endEvent();
  }

  onEvent(event: number): void {
    this.readStop();
    beginEvent();
    this.runInAsyncScope(emitRead, undefined, this.handle, event, undefined);
    endEvent();
  }

  sendChunk(chunk: Chunk['chunk'], encoding: string): Outcome {
    if (failure !== 0) return failure;
    if (isShortText(chunk, encoding))
      return this.outcomeOf(sendUtf8(this.fd, chunk), lengthOfText());
    return this.sendFirst(stage(chunk, encoding, 0));
  }

  sendChunks(chunks: Chunk[]): Outcome {
    return this.sendFirst(stageAll(chunks));
  }

  send<T>(head: string, body: Body, tail: string, sent: Sent<T>, subject: T): boolean {
    // After a prompt reply, TCP delays its ACKs of its own accord.
    this.state &= ~ACKS_LATE;
    let length = head.length;
    let outcome;
    if (body === '' && tail === '') {
      outcome = this.outcomeOf(sendLatin1(this.fd, head), length);
    } else if (head === '' && tail === '' && typeof body === 'string') {
      const result = sendUtf8(this.fd, body);
      outcome = this.outcomeOf(result, (length = lengthOfText()));
    } else {
      length = stage(tail, 'latin1', stage(body, 'utf8', stage(head, 'latin1', 0)));
      outcome = this.sendFirst(length)!;
    }
    if (outcome === 0) return true;

    // The stream takes it from here, so that the rest waits or fails as any write does.
    if (typeof outcome === 'number') failure = outcome;
    const rest = typeof outcome === 'number' ? copyStaged(0, length) : outcome;
    this.handle[kOwner].write(rest, sent.bind(undefined, subject));
    failure = 0;
    return false;
  }

  /** Of what has been staged. */
  private sendFirst(length: number): Outcome {
    return length > 0 ? this.outcomeOf(sendStaged(this.fd, length), length) : undefined;
  }

  private outcomeOf(result: number, length: number): number | Buffer {
    if (result === length || hasFailed(result)) {
      // Node counts a write that fails too.
      this.bytesWritten += length;
      return result < 0 ? result : 0;
    }
    const taken = Math.max(result, 0);
    this.bytesWritten += taken;
    return copyStaged(taken, length);
  }

  private get wantsInput(): boolean {
    return (this.state & (READING | HOLDING_INPUT | RELEASED)) === READING;
  }

  private change(bit: number, on: boolean): void {
    const wanted = this.wantsInput;
    this.state = on ? this.state | bit : this.state & ~bit;
    if (wanted === this.wantsInput) return;
    if (wanted) this.stopWatching();
    else if (this.unread === undefined) this.startWatching();
    else setImmediate(() => this.serveUnread());
  }

  private startWatching(): void {
    const first = this.fd < 0;
    if (first) this.fd = libuv.fd.call(this.handle);
    if (this.fd < 0 || !tryToWatch(this.fd)) return this.release();
    if (first) counts.sockets++;
    reactor.register(this.fd, this);
    this.state |= WATCHED;
    if (!(this.state & UNREFERENCED)) reactor.addReference(1);
  }

  private stopWatching(): void {
    if (!(this.state & WATCHED)) return;
    this.state &= ~WATCHED;
    if (!(this.state & UNREFERENCED)) reactor.addReference(-1);
    reactor.watch(this.fd, 0);
    const unread = reactor.unregister(this.fd);
    this.unread = typeof unread === 'object' ? copyOf(unread) : unread;
  }

  private serveUnread(): void {
    const { unread } = this;
    if (unread === undefined || !this.wantsInput) return;
    this.unread = undefined;
    if (typeof unread === 'number') return this.onEvent(unread);
    this.startWatching();
    this.onData(Buffer.from(unread), 0, unread.byteLength);
  }
}
