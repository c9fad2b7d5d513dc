// SPDX-License-Identifier: MIT
/**
 * Ties one TCP handle to the reactor. libuv still owns the socket: it connects, shuts down, closes,
 * and makes every write that is large or has to wait. A link reads, and takes the small writes.
 */
import { Buffer } from 'node:buffer';
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { OWED } from '../descriptor';
import { EAGAIN } from '../errors';
import { afterChunk, beforeChunk } from './flowing';
import {
  clearTimeout,
  kOwner,
  libuv,
  setImmediate,
  setTimeout,
  streams,
  type Handle,
  type NodeSocket,
} from './internals';
import { flush } from './outbox';
import { addReference, copyInput, unwatch, watch } from './reactor';
import { Scope } from './scope';
import { counts } from './stats';
import { reportUncaught } from './ticks';

const { streamBaseState, kReadBytesOrError, kArrayBufferOffset, kLastWriteWasAsync } = streams;
const UV_EOF = -4095;

/** How long a closed socket goes on trying to send what the application believes has gone. */
const LINGER_MS = 30_000;

// The bits of `state`.
const READING = 1 << 0;
const WATCHED = 1 << 1;
const UNREFERENCED = 1 << 2;
/** The handle is libuv's alone, for good. */
const RELEASED = 1 << 3;
/** libuv has the rest of a write of ours, and all later ones must queue behind it. */
const OWING = 1 << 4;
const FAILED = 1 << 5;
const IN_OUTBOX = 1 << 6;

/** Takes a socket's bytes in place of its stream, as Node's HTTP parser does. */
export interface Consumer {
  /** These return false if the stream is to have the bytes after all. */
  onInput(start: number, length: number): boolean;
  onChunk(chunk: ArrayBuffer): boolean;
  onDetach(): void;
}

/** What few links need. An idle connection is to take no more memory than it does in Node. */
interface Extras {
  context?: Scope;
  /** What a batch had read already when another socket's handler paused this one. */
  held?: ArrayBuffer | number;
  afterOwing?: () => void;
}

export class Link extends Scope {
  fd = -1;
  /** Those that libuv does not know of. */
  bytesRead = 0;
  bytesWritten = 0;
  consumer: Consumer | undefined = undefined;
  private state = 0;
  private extras: Extras | undefined = undefined;

  constructor(readonly handle: Handle) {
    super('UKL_SOCKET');
    this.unboxIds();
  }

  get inOutbox(): boolean {
    return (this.state & IN_OUTBOX) !== 0;
  }

  set inOutbox(is: boolean) {
    this.state = is ? this.state | IN_OUTBOX : this.state & ~IN_OUTBOX;
  }

  private get socket(): NodeSocket {
    return this.handle[kOwner];
  }

  /** Itself, until renewContext(). */
  private get context(): Scope {
    return this.extras?.context ?? this;
  }

  private get held(): Extras['held'] {
    return this.extras?.held;
  }

  private set held(held: Extras['held']) {
    if (held !== this.held) (this.extras ??= {}).held = held;
  }

  get released(): boolean {
    return (this.state & RELEASED) !== 0;
  }

  get owing(): boolean {
    return (this.state & OWING) !== 0;
  }

  /** Whether writes may go to the outbox. */
  get canWrite(): boolean {
    return (this.state & (RELEASED | OWING | FAILED)) === 0 && this.fd >= 0;
  }

  readStart(): number {
    if (this.state & READING) return 0;
    this.state |= READING;
    if (this.held === undefined) this.startWatching();
    else setImmediate(() => this.serveHeld());
    return 0;
  }

  readStop(): number {
    this.state &= ~READING;
    this.stopWatching();
    return 0;
  }

  setRef(ref: boolean): void {
    if (ref === !(this.state & UNREFERENCED)) return;
    this.state ^= UNREFERENCED;
    if (this.state & WATCHED) addReference(ref ? 1 : -1);
  }

  /** From now on, events run in the caller's async context. */
  renewContext(): void {
    if (this.state & RELEASED) return;
    this.context.emitDestroy();
    (this.extras ??= {}).context = new Scope('UKL_SOCKET');
  }

  /** Leaves the handle to libuv, because something other than its net.Socket is about to use it. */
  release(): void {
    if (this.state & RELEASED) return;
    const reading = this.state & READING;
    this.detach();
    if (typeof this.held === 'object') {
      // TLS and HTTP/2 begin with what the stream has buffered. An end will be read again.
      const { socket } = this;
      const flowing = socket.readableFlowing;
      this.bytesRead += this.held.byteLength;
      socket._readableState.flowing = false;
      socket.push(Buffer.from(this.held));
      socket._readableState.flowing = flowing;
    }
    this.held = undefined;
    if (reading) libuv.readStart.call(this.handle);
  }

  /** Comes before the descriptor is closed. */
  detach(): void {
    if (this.state & RELEASED) return;
    if (this.inOutbox) flush();
    this.readStop();
    this.state |= RELEASED;
    this.consumer?.onDetach();
    this.consumer = undefined;
    this.context.emitDestroy();
  }

  close(callback?: () => void): void {
    this.detach();
    if (!this.owing) return libuv.close.call(this.handle, callback);

    // Node would have left those bytes with the kernel, which goes on sending after a close.
    const close = (): void => {
      clearTimeout(timer);
      libuv.close.call(this.handle);
    };
    const timer = setTimeout(close, LINGER_MS).unref();
    (this.extras ??= {}).afterOwing = close;
    libuv.readStop.call(this.handle);
    if (callback) setImmediate(callback);
  }

  /** `result` is a count of bytes at `start` in the input, 0 for the end, or a negative errno. */
  onInput(start: number, result: number): void {
    if (result <= 0) return this.onEnd(result);
    this.bytesRead += result;
    if (this.consumer?.onInput(start, result)) return;
    this.context.runInAsyncScope(this.toStream, this, result, copyInput(start, result));
  }

  /** The kernel took only some of what the outbox had. `unsent` is valid until this returns. */
  onShortSend(unsent: Buffer, result: number): void {
    if (result < 0 && result !== EAGAIN) return this.failWrite(result);
    const request = new streams.WriteWrap();
    request.handle = this.handle;
    request.buffer = Buffer.from(unsent);
    request.oncomplete = (status) => {
      this.setOwing(false);
      if (status < 0 && status !== -constants.errno.ECANCELED) this.failWrite(status);
      this.extras?.afterOwing?.();
    };
    this.bytesWritten -= unsent.length;
    const status = libuv.writeBuffer.call(this.handle, request, request.buffer);
    if (status < 0) this.failWrite(status);
    else if (streamBaseState[kLastWriteWasAsync]) this.setOwing(true);
  }

  private setOwing(owing: boolean): void {
    this.state = owing ? this.state | OWING : this.state & ~OWING;
    Reflect.set(this.handle, OWED, owing);
  }

  private failWrite(errno: number): void {
    this.state |= FAILED;
    const code = getSystemErrorName(errno);
    const error = Object.assign(new Error(`write ${code}`), { errno, code, syscall: 'write' });
    this.context.runInAsyncScope(() => process.nextTick(() => this.socket.destroy(error)));
  }

  private startWatching(): void {
    const first = this.fd < 0;
    if (first) this.fd = libuv.fd.call(this.handle);
    if (this.fd < 0 || !watch(this)) return this.release();
    if (first) counts.sockets++;
    this.state |= WATCHED;
    if (!(this.state & UNREFERENCED)) addReference(1);
  }

  private stopWatching(): void {
    if (!(this.state & WATCHED)) return;
    this.state &= ~WATCHED;
    if (!(this.state & UNREFERENCED)) addReference(-1);
    this.held = unwatch(this);
  }

  private serveHeld(): void {
    const { held } = this;
    if (held === undefined || !(this.state & READING)) return;
    this.held = undefined;
    if (typeof held === 'number') return this.onEnd(held);

    this.bytesRead += held.byteLength;
    this.startWatching();
    if (this.consumer?.onChunk(held)) return;
    this.context.runInAsyncScope(this.toStream, this, held.byteLength, held);
  }

  private onEnd(result: number): void {
    this.readStop();
    this.context.runInAsyncScope(this.toStream, this, result || UV_EOF, undefined);
  }

  /** As C++ does it. */
  private toStream(result: number, chunk: ArrayBuffer | undefined): void {
    const { handle, socket } = this;
    const isSteady = result > 0 && beforeChunk(socket);
    streamBaseState[kReadBytesOrError] = result;
    streamBaseState[kArrayBufferOffset] = 0;
    try {
      handle.onread(chunk);
    } catch (error) {
      reportUncaught(error);
    }
    if (isSteady) afterChunk(socket, handle.reading);
  }
}
