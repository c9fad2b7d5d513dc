// SPDX-License-Identifier: MIT
/**
 * One TCP connection. Its methods only record what is asked; settle() acts on it once the batch is
 * over. So no handler runs inside a method, and no descriptor closes while a batch may name it.
 */
import { constants } from 'node:os';
import { builtin } from '../addon';
import type { Address } from '../address';
import { checkBytes, checkInteger, toBytes } from '../arguments';
import { EAGAIN, systemError, withCode } from '../errors';
import { add, canAdd, defer, makeRoom, MAX_SMALL_WRITE, sendOutbox, type Sender } from './outbox';
import { ByteQueue } from './queue';
import { addReference, READ, register, watch, WRITABLE, WRITE, type Endpoint } from './reactor';
import { MAX_TIMEOUT_MS, type Settings } from './settings';
import { abortOnClose, addressOf, close, shutDown } from './socket';
import type { Connection } from './types';

const send = builtin('tcp_send');
const sendGathered = builtin('tcp_sendv');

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

/** As in Node, a handler's exception is uncaught; but only once the batch has been served. */
function throwLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

export class TcpConnection implements Connection, Endpoint, Sender {
  data: unknown = undefined;
  allowHalfOpen: boolean;
  inOutbox = false;
  private state = 0;
  private watched = 0;
  /** Comes after what this connection has in the outbox. An idle connection has none. */
  private queue: ByteQueue | undefined = undefined;
  /** What a batch had already read when another connection's handler paused this one. */
  private held: Buffer | number | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private onSent: (() => void) | undefined = undefined;
  private error: Error | undefined = undefined;
  private local: Address | undefined = undefined;
  private remote: Address | undefined = undefined;

  constructor(
    public fd: number,
    readonly settings: Settings,
  ) {
    this.allowHalfOpen = settings.allowHalfOpen;
    register(fd, this);
    addReference(1);
    this.setTimeout(settings.idleTimeoutMs);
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

    if (room > 0 && room <= MAX_SMALL_WRITE) {
      makeRoom(room);
      if (!(this.state & (ENDING | DESTROYED)) && !this.queue && canAdd(this)) {
        add(this, data);
        return true;
      }
    }
    return this.writeOutOfBatch(toBytes('data', data));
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
    this.change(PAUSED, false);
  }

  setTimeout(ms: number): void {
    checkInteger('ms', ms, 0, MAX_TIMEOUT_MS);
    clearTimeout(this.timer);
    const wanted = ms > 0 && !this.destroyed;
    this.timer = wanted ? setTimeout(() => this.onTimeout(), ms).unref() : undefined;
  }

  ref(): void {
    if (this.state & UNREFERENCED && !this.destroyed) {
      this.state &= ~UNREFERENCED;
      addReference(1);
    }
  }

  unref(): void {
    if (!(this.state & UNREFERENCED)) {
      this.state |= UNREFERENCED;
      addReference(-1);
    }
  }

  /** Calls back once the kernel has all that was written; never, if the connection closes first. */
  whenSent(callback: () => void): void {
    this.onSent = callback;
    this.settleLater();
  }

  onExit(): void {
    this.sendQueue();
  }

  onData(chunk: Buffer): void {
    if (this.state & (PAUSED | DESTROYED)) return this.hold(Buffer.from(chunk));
    this.timer?.refresh();
    try {
      this.settings.handlers.data(this, chunk);
    } catch (error) {
      throwLater(error);
    }
  }

  onEvent(event: number): void {
    if (this.state & DESTROYED) return;
    if (event === WRITABLE) return this.onWritable();
    if (event < 0) return this.destroy(systemError(event, 'read'));
    if (this.state & PAUSED) return this.hold(event);

    this.change(READ_ENDED, true);
    this.emit('end');
    if (!this.allowHalfOpen) this.end();
  }

  onShortSend(unsent: Buffer, result: number): void {
    (this.queue ??= new ByteQueue()).unshift(unsent);
    this.sendFellShort(result);
  }

  private onWritable(): void {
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
      if (sent === data.length) return true;
      this.sendFellShort(sent);
      data = data.subarray(Math.max(sent, 0));
    }
    if (data.length > 0) (this.queue ??= new ByteQueue()).push(data);

    const full = this.queuedBytes >= this.settings.highWaterMark;
    if (full) this.state |= OWES_DRAIN;
    this.settleLater();
    return !full && !this.destroyed;
  }

  private sendFellShort(result: number): void {
    this.change(BLOCKED, true);
    if (result < 0 && result !== EAGAIN) this.destroy(systemError(result, 'write'));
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

  /** One read is the most that can be held: the next batch comes after settle(). */
  private hold(input: Buffer | number): void {
    this.held = input;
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
    if ((this.state & (HOLDING | PAUSED | DESTROYED)) === HOLDING) {
      const held = this.held!;
      this.held = undefined;
      this.state &= ~HOLDING;
      if (typeof held === 'number') this.onEvent(held);
      else this.onData(held);
    }

    // Another connection's close handler may have written since the outbox went.
    if (this.inOutbox) sendOutbox();
    this.sendQueue();
    if (this.onSent && !this.queue && !this.destroyed) {
      process.nextTick(this.onSent);
      this.onSent = undefined;
    }
    if ((this.state & (ENDING | WRITE_ENDED | DESTROYED)) === ENDING && !this.queue) {
      this.state |= WRITE_ENDED;
      shutDown(this.fd);
    }
    if (this.state & READ_ENDED && this.state & WRITE_ENDED) this.state |= DESTROYED;
    if (!this.destroyed) this.updateWatch();

    // SETTLE_DUE stays set on a closed connection, which has nothing more to settle.
    if (this.destroyed) this.finish();
    else this.state &= ~SETTLE_DUE;
  }

  private updateWatch(): void {
    const backedUp = this.queuedBytes >= this.settings.pauseReadingAt;
    const reading = !(this.state & (PAUSED | READ_ENDED)) && !backedUp;
    const writing = this.queue || (this.state & (OWES_DRAIN | ENDING)) === OWES_DRAIN;
    const wanted = (reading ? READ : 0) | (writing ? WRITE : 0);

    // WRITE is asked for afresh each time: the room that was reported may still be there.
    if (wanted === this.watched && (!writing || this.state & BLOCKED)) return;
    const result = watch(this.fd, wanted);
    if (result < 0) this.destroy(systemError(result, 'reactor_watch'));
    else this.watched = wanted;
  }

  private finish(): void {
    if (this.watched) watch(this.fd, 0);
    register(this.fd, undefined);
    this.setTimeout(0);
    this.unref();
    this.queue = this.held = undefined;

    // The socket is still open here, so that the handler can ask for its addresses.
    try {
      this.settings.handlers.close?.(this, this.error);
    } catch (error) {
      throwLater(error);
    }
    close(this.fd);
    this.fd = -1;
  }

  private emit(name: 'open' | 'drain' | 'end' | 'timeout'): void {
    try {
      this.settings.handlers[name]?.(this);
    } catch (error) {
      throwLater(error);
    }
  }
}
