// SPDX-License-Identifier: MIT
/**
 * Gives a net.Socket what has been read for it, as C++ does.
 *
 * After each chunk, a stream spends a tick on asking its socket for more. One that flows, and whose
 * handle is still reading, learns nothing by it: the tick only sets bits of its state.
 */
import { Buffer } from 'node:buffer';
import { guard } from '../../uncaught';
import { hooks } from './context';
import { bitOf } from './flags';
import { kOwner, kState, ofSocket, streams, type Handle, type NodeSocket } from './net';
import { steps } from './steps';
import { queueLast } from './ticks';
import { isTls, type TlsHandle } from './tls';

const { streamBaseState, kReadBytesOrError, kArrayBufferOffset } = streams;
const UV_EOF = -4095;

const READING = bitOf('reading');
const READING_MORE = bitOf('readingMore');
const NEED_READABLE = bitOf('needReadable');
const UNSTEADY = bitOf('sync') | bitOf('ended') | bitOf('destroyed');
const { read, _read, push } = ofSocket;

/** Keeps the stream from queueing that tick. If this returns true, afterChunk() must follow. */
function beforeChunk(socket: NodeSocket): boolean {
  const state = socket._readableState;
  const isSteady =
    (state[kState] & (READING | READING_MORE | UNSTEADY)) === READING &&
    socket.read === read &&
    socket._read === _read &&
    socket.push === push &&
    steps.socketRead &&
    !hooks.areWatching;
  if (isSteady) state[kState] |= READING_MORE;
  return isSteady;
}

function afterChunk(socket: NodeSocket, handleIsReading: boolean): void {
  const state = socket._readableState;
  if (handleIsReading && state.length === 0 && (state[kState] & UNSTEADY) === 0) {
    state[kState] = (state[kState] & ~READING_MORE) | READING | NEED_READABLE;
  } else {
    queueLast(readMore, socket);
  }
}

/** The tick, for when it does have work. A socket's read(0) never brings bytes at once. */
function readMore(socket: NodeSocket): void {
  const state = socket._readableState;
  const hasRoom = state.length < state.highWaterMark || (state.flowing && state.length === 0);
  if (hasRoom && !state.ended && (state[kState] & READING) === 0) socket.read(0);
  state[kState] &= ~READING_MORE;
}

/** `result` is the length of `chunk`, 0 for the end of the stream, or a negative errno. */
export function emitRead(handle: Handle, result: number, chunk: ArrayBuffer | undefined): void {
  const socket = handle[kOwner];
  const isSteady = result > 0 && beforeChunk(socket);
  streamBaseState[kReadBytesOrError] = result || UV_EOF;
  streamBaseState[kArrayBufferOffset] = 0;
  guard(handle.onread, handle, chunk);
  if (isSteady) afterChunk(socket, handle.reading);
}

/** Puts bytes in the stream's buffer, where TLS and HTTP/2 look first, and emits nothing yet. */
export function bufferUnread(handle: Handle, chunk: ArrayBuffer): void {
  const socket = handle[kOwner];
  const flowing = socket.readableFlowing;
  socket._readableState.flowing = false;
  socket.push(Buffer.from(chunk));
  socket._readableState.flowing = flowing;
}

/** The bytes are only lent, and only until the application next runs. */
type OnBytes = (bytes: Buffer, length: number) => void;

/** The most that one record holds. */
const plainText = Buffer.allocUnsafeSlow(16 * 1024);

/** A new ArrayBuffer for each record is dear. The handle can never be made to stop using ours. */
function divertTlsReads(handle: TlsHandle, listener: OnBytes | undefined): () => void {
  const { onread } = handle;
  handle.useUserBuffer(plainText);
  handle.onread = function () {
    const length = streamBaseState[kReadBytesOrError]!;
    if (length <= 0) this.onread();
    else if (listener !== undefined) listener(plainText, length);
    else this.onread(plainText.buffer.slice(0, length));
  };
  // C++ keeps calling ours. Node's parser also gets the rest of a read after destroy() has replaced this.
  Object.defineProperty(handle, 'onread', { value: onread, writable: true, configurable: true });
  return () => (listener = undefined);
}

/** Gives `listener` the chunks that C++ reads, in place of the stream. Returns what undoes that. */
export function divertReads(handle: Handle, listener: OnBytes): () => void {
  if (isTls(handle)) return divertTlsReads(handle, listener);
  const { onread } = handle;
  handle.onread = function (data) {
    const length = streamBaseState[kReadBytesOrError]!;
    if (length <= 0) return onread.call(this, data);
    listener(Buffer.from(data!, streamBaseState[kArrayBufferOffset], length), length);
  };
  return () => void (handle.onread = onread);
}
