// SPDX-License-Identifier: MIT
/**
 * One TCP connection. Its methods only record what is asked; settle() acts on it once the batch is
 * over. So no handler runs inside a method.
 */
import { constants } from 'node:os';
import { builtin } from '../addon';
import type { Address } from '../address';
import { checkBytes, checkInteger, toBytes } from '../arguments';
import { EAGAIN, systemError, withCode } from '../errors';
import {
  addReference,
  ANNOUNCE,
  READ,
  register,
  unregister,
  watch,
  WRITABLE,
  WRITE,
  type Endpoint,
} from '../reactor';
import { input } from '../reactor/input';
import { countPoller, noteTraffic } from '../reactor/waiting';
import { allocate, copyChunk } from './chunks';
import { HangupWatch } from './hangup';
import {
  add,
  currentBatch,
  defer,
  isBatching,
  LONG_WRITE,
  makeRoom,
  MAX_SMALL_WRITE,
  NO_RECORD,
  sendOutbox,
  type Sender,
} from './outbox';
import { ByteQueue } from './queue';
import { Scope } from './scope';
import { MAX_TIMEOUT_MS, type Settings } from './settings';
import { abortOnClose, addressOf, close, discardInput, shutDown } from './socket';
import type { Connection } from './types';

const receive = builtin('tcp_recv');
const send = builtin('tcp_send');
const sendGathered = builtin('tcp_sendv');

const ECANCELED = -constants.errno.ECANCELED;

// The bits of `state`.
const PAUSED = 1 << 0;
const READ_ENDED = 1 << 1;
/** end() was called. */
const ENDING = 1 << 2;
const WRITE_ENDED = 1 << 3;
const DESTROYED = 1 << 4;
const OWES_DRAIN = 1 << 5;
/** The kernel has no room: a send is futile until it says otherwise. */
const BLOCKED = 1 << 6;
const SETTLE_DUE = 1 << 7;
const UNREFERENCED = 1 << 8;
/** Input is held back in `held`. */
const HOLDING = 1 << 9;
/** Paused by its own `data` handler, which has yet to answer: the peer's end must wait for that. */
const ANSWERING = 1 << 10;
/** It counts among those that keep the process alive. */
const KEEPS_ALIVE = 1 << 11;

const HOLDS_INPUT = PAUSED | DESTROYED | HOLDING;

export class TcpConnection implements Connection, Endpoint, Sender {
  data: unknown = undefined;
  allowHalfOpen: boolean;
  record = NO_RECORD;
  private state = 0;
  private watched = 0;
  private sentAloneIn = -1;
  private readonly scope = new Scope();
  /** Comes after what this connection has in the outbox. An idle connection has none. */
  private queue: ByteQueue | undefined = undefined;
  /** What a batch had already read when another connection's handler paused this one. */
  private held: Buffer | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private hangup: HangupWatch | undefined = undefined;
  private onSent: ((error?: Error) => void) | undefined = undefined;
  private error: Error | undefined = undefined;
  private local: Address | undefined = undefined;
  private remote: Address | undefined = undefined;

  constructor(
    public fd: number,
    readonly settings: Settings,
  ) {
    this.allowHalfOpen = settings.allowHalfOpen;
  }

  open(): void {
    register(this.fd, this);
    if (this.settings.busyPoll) countPoller(this.settings.busyPoll, 1);
    this.setTimeout(this.settings.idleTimeoutMs);
    this.settleLater();
    this.emit('open');
  }

  get destroyed(): boolean {
    return (this.state & DESTROYED) !== 0;
  }

  get queuedBytes(): number {
    return this.queue?.size ?? 0;
  }

  get localAddress(): string | undefined {
    return (this.local ??= addressOf(this.fd, 'local'))?.address;
  }

  get localPort(): number | undefined {
    return (this.local ??= addressOf(this.fd, 'local'))?.port;
  }

  get remoteAddress(): string | undefined {
    return (this.remote ??= addressOf(this.fd, 'remote'))?.address;
  }

  get remotePort(): number | undefined {
    return (this.remote ??= addressOf(this.fd, 'remote'))?.port;
  }

  get remoteFamily(): Address['family'] | undefined {
    return (this.remote ??= addressOf(this.fd, 'remote'))?.family;
  }

  write(data: string | Uint8Array): boolean {
    // UTF-8 needs at most three bytes for each unit of a string.
    const room =
      typeof data === 'string'
        ? 3 * data.length
        : checkBytes('data', data, 'a string or a Uint8Array').length;
    this.timer?.refresh();

    if (room > 0 && room <= MAX_SMALL_WRITE && !(room > LONG_WRITE && this.goesAlone(data))) {
      makeRoom(room);
      if (!(this.state & (ENDING | DESTROYED)) && !this.queue && isBatching()) {
        add(this, data);
        return true;
      }
    }
    return this.writeOutOfBatch(toBytes('data', data));
  }

  flush(): void {
    if (this.inOutbox) sendOutbox();
    this.sendQueue();
  }

  end(data?: string | Uint8Array): void {
    if (data !== undefined) this.write(data);
    this.change(ENDING, true);
  }

  destroy(error?: Error): void {
    if (this.state & DESTROYED) return;
    this.error = error ?? this.error;
    this.change(DESTROYED, true);
  }

  reset(): void {
    abortOnClose(this.fd);
    this.destroy();
  }

  pause(): void {
    this.change(PAUSED, true);
  }

  resume(): void {
    this.change(PAUSED | ANSWERING, false);
  }

  setTimeout(ms: number): void {
    checkInteger('ms', ms, 0, MAX_TIMEOUT_MS);
    clearTimeout(this.timer);
    const wanted = ms > 0 && !this.destroyed;
    this.timer = wanted ? setTimeout(() => this.onTimeout(), ms).unref() : undefined;
  }

  ref(): void {
    this.change(UNREFERENCED, false);
  }

  unref(): void {
    this.change(UNREFERENCED, true);
  }

  /** Calls back once the kernel has all that was written; or with an error, if it never will. */
  whenSent(callback: (error?: Error) => void): void {
    this.onSent = callback;
    this.settleLater();
  }

  onData(bytes: Buffer, offset: number, length: number): void {
    if (bytes !== input) return this.onChunk(copyChunk(bytes, offset, length));
    const { chunks, reuseChunks } = this.settings;
    const chunk = chunks.take(offset, length);
    if (this.state & HOLDS_INPUT) this.hold(reuseChunks ? Buffer.from(chunk) : chunk);
    else this.deliver(chunk);
  }

  private onChunk(chunk: Buffer): void {
    if (this.state & HOLDS_INPUT) this.hold(chunk);
    else this.deliver(chunk);
  }

  onEvent(event: number): void {
    if (event < WRITABLE) return this.readAnnounced(WRITABLE - event);
    if (this.state & DESTROYED) return;
    // After the read, as in libuv: a send that fails must not hide what the batch has received.
    if (event === WRITABLE) return defer(() => this.onWritable());
    if (event < 0) return this.destroy(systemError(event, 'read'));
    // The end of the stream is still there to be read after resume().
    if (this.state & (ANSWERING | HOLDING | READ_ENDED)) return;

    this.change(READ_ENDED, true);
    this.emit('end');
    if (!this.allowHalfOpen) this.end();
  }

  onShortSend(unsent: Buffer, result: number): void {
    (this.queue ??= new ByteQueue()).unshift(unsent);
    this.sendFellShort(result);
  }

  /** A batch's first write, if long, is not worth a copy: it would fill a packet or more anyway. */
  private goesAlone(data: string | Uint8Array): boolean {
    const batch = currentBatch();
    if (typeof data === 'string' || this.inOutbox || this.sentAloneIn === batch) return false;
    this.sentAloneIn = batch;
    return true;
  }

  private get inOutbox(): boolean {
    return this.record !== NO_RECORD;
  }

  /** A long chunk has memory of its own, so reading it to there saves a copy. */
  private readAnnounced(length: number): void {
    let chunk = allocate(length);
    const result = receive(this.fd, chunk);
    if (result < length) {
      // An urgent mark has come between, or a close. No callback will tell of the rest.
      watch(this.fd, this.watched);
      if (result <= 0) return result === EAGAIN ? undefined : this.onEvent(result);
      chunk = chunk.fill(0, result).subarray(0, result);
    }
    this.onChunk(chunk);
  }

  private deliver(chunk: Buffer): void {
    this.timer?.refresh();
    this.scope.callData(this.settings.handlers, this, chunk);
    if (this.state & PAUSED) this.state |= ANSWERING;
  }

  private onWritable(): void {
    if (this.destroyed) return;
    this.change(BLOCKED, false);
    this.sendQueue();
    // Only ever from here, so that a handler that keeps writing lets the event loop turn.
    if (!this.queue && (this.state & (OWES_DRAIN | ENDING | DESTROYED)) === OWES_DRAIN) {
      this.state &= ~OWES_DRAIN;
      this.emit('drain');
    }
  }

  private onTimeout(): void {
    if (this.settings.handlers.timeout) this.emit('timeout');
    else this.destroy(systemError(-constants.errno.ETIMEDOUT, 'read', '(idle for too long)'));
  }

  private writeOutOfBatch(data: Uint8Array): boolean {
    if (data.length > MAX_SMALL_WRITE && this.inOutbox) sendOutbox();
    if (this.state & DESTROYED) return false;
    if (this.state & ENDING) {
      this.error ??= withCode(new Error('write after end'), 'ERR_STREAM_WRITE_AFTER_END');
      return false;
    }
    if (this.queuedBytes >= this.settings.maxQueuedBytes) {
      const message =
        `The peer has left ${this.queuedBytes} bytes unread. ` +
        'Wait for drain when write() returns false, or raise maxQueuedBytes.';
      this.destroy(withCode(new Error(message), 'ERR_UKL_QUEUE_FULL'));
      return false;
    }

    if (data.length > 0 && !this.queue && !this.inOutbox) {
      const sent = send(this.fd, data);
      noteTraffic();
      if (sent === data.length) return true;
      this.sendFellShort(sent);
      data = data.subarray(Math.max(sent, 0));
    }
    if (data.length > 0) (this.queue ??= new ByteQueue()).push(data);

    const full = this.queuedBytes >= this.settings.highWaterMark;
    if (full) this.state |= OWES_DRAIN;
    this.settleLater();
    return !full && !this.error;
  }

  private sendFellShort(result: number): void {
    this.change(BLOCKED, true);
    if (result >= 0 || result === EAGAIN || this.destroyed) return;
    // A send that fails must not hide what the batch has received.
    this.error = systemError(result, 'write');
    defer(() => this.destroy());
  }

  private sendQueue(): void {
    if (this.queue && this.inOutbox) sendOutbox();
    while (this.queue && !(this.state & BLOCKED)) {
      const sent = sendGathered(this.fd, this.queue.peek());
      if (sent <= 0) return this.sendFellShort(sent);
      this.timer?.refresh();
      this.queue.consume(sent);
      if (this.queue.size === 0) this.queue = undefined;
    }
  }

  /** A second read comes only if a handler turns the event loop in the middle of settle(). */
  private hold(chunk: Buffer): void {
    this.held = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    this.change(HOLDING, true);
  }

  private change(bit: number, on: boolean): void {
    this.state = on ? this.state | bit : this.state & ~bit;
    this.settleLater();
  }

  private settleLater(): void {
    if (this.state & SETTLE_DUE) return;
    this.state |= SETTLE_DUE;
    defer(() => this.settle());
  }

  /** Brings the socket in line with `state`. */
  private settle(): void {
    while ((this.state & HOLDS_INPUT) === HOLDING) {
      const held = this.held!;
      this.held = undefined;
      this.state &= ~HOLDING;
      this.deliver(held);
    }

    // Another connection's close handler may have written since the outbox went.
    this.flush();
    if (!this.queue && !this.destroyed) this.reportSent();
    if ((this.state & (ENDING | WRITE_ENDED | DESTROYED)) === ENDING && !this.queue) {
      this.state |= WRITE_ENDED;
      shutDown(this.fd);
    }
    if (this.state & READ_ENDED && this.state & WRITE_ENDED) this.state |= DESTROYED;
    if (!this.destroyed) this.updateWatch();
    this.updateReference();

    // SETTLE_DUE stays set on a closed connection, which has nothing more to settle.
    if (this.destroyed) this.finish();
    else this.state &= ~SETTLE_DUE;
  }

  private updateWatch(): void {
    const backedUp = this.queuedBytes >= this.settings.pauseReadingAt;
    const reading = !(this.state & (PAUSED | READ_ENDED)) && !backedUp;
    const writing = this.queue || (this.state & (OWES_DRAIN | ENDING)) === OWES_DRAIN;
    const read = this.settings.reuseChunks ? READ : READ | ANNOUNCE;
    const wanted = (reading ? read : 0) | (writing ? WRITE : 0);

    const deaf = (this.state & (PAUSED | READ_ENDED)) === PAUSED;
    if (deaf) this.hangup ??= new HangupWatch(this.fd, (event) => this.onEvent(event));
    this.hangup?.setWanted(deaf);

    // WRITE is asked for afresh each time: the room that was reported may still be there.
    if (wanted === this.watched && (!writing || this.state & BLOCKED)) return;
    const result = watch(this.fd, wanted);
    if (result < 0) this.destroy(systemError(result, 'reactor_watch'));
    else this.watched = wanted;
  }

  /** As in node:net: while it may yet read, unless unref() was called; and while it has to send. */
  private updateReference(): void {
    const listening = !(this.state & (UNREFERENCED | READ_ENDED));
    const wanted = !this.destroyed && (listening || (this.watched & WRITE) !== 0);
    if (wanted === ((this.state & KEEPS_ALIVE) !== 0)) return;
    this.state ^= KEEPS_ALIVE;
    addReference(wanted ? 1 : -1);
  }

  private reportSent(error?: Error): void {
    const { onSent } = this;
    this.onSent = undefined;
    if (onSent) this.scope.call(() => process.nextTick(onSent, error));
  }

  private finish(): void {
    if (this.watched) watch(this.fd, 0);
    unregister(this.fd);
    if (this.settings.busyPoll) countPoller(this.settings.busyPoll, -1);
    this.setTimeout(0);
    this.hangup?.close();
    const lost =
      this.onSent && (this.queue || this.error) ? systemError(ECANCELED, 'write') : undefined;
    this.queue = this.held = this.hangup = undefined;

    // The socket is still open here, so that the handler can ask for its addresses.
    this.scope.call(() => this.settings.handlers.close?.(this, this.error));
    this.reportSent(lost);
    if (this.state & PAUSED) discardInput(this.fd);
    close(this.fd);
    this.fd = -1;
    this.scope.emitDestroy();
    this.settings.afterClose?.();
  }

  private emit(name: 'open' | 'drain' | 'end' | 'timeout'): void {
    const { handlers } = this.settings;
    if (handlers[name]) this.scope.call(() => handlers[name]!(this));
  }
}
