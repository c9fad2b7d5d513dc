// SPDX-License-Identifier: MIT
/**
 * After each chunk, a stream spends a tick on asking its socket for more. One that flows, and whose
 * handle is still reading, learns nothing by it: the tick only sets bits of its state.
 */
import process from 'node:process';
import { Socket } from 'node:net';
import { expect } from './inspect';
import { kState, socketPrototype, type NodeSocket } from './internals';

type Flag = 'reading' | 'readingMore' | 'needReadable' | 'sync' | 'ended' | 'destroyed';

function bitOf(flag: Flag): number {
  const state = (new Socket() as NodeSocket)._readableState;
  Reflect.set(state, flag, false);
  const without = state[kState];
  Reflect.set(state, flag, true);
  const bit = state[kState] ^ without;
  expect(bit !== 0, `a stream's state to have a bit for ${flag}`);
  return bit;
}

const READING = bitOf('reading');
const READING_MORE = bitOf('readingMore');
const NEED_READABLE = bitOf('needReadable');
const UNSTEADY = bitOf('sync') | bitOf('ended') | bitOf('destroyed');
const { read, _read, push } = socketPrototype;

/** Keeps the stream from queueing that tick. If this returns true, afterChunk() must follow. */
export function beforeChunk(socket: NodeSocket): boolean {
  const state = socket._readableState;
  const isSteady =
    (state[kState] & (READING | READING_MORE | UNSTEADY)) === READING &&
    socket.read === read &&
    socket._read === _read &&
    socket.push === push;
  if (isSteady) state[kState] |= READING_MORE;
  return isSteady;
}

export function afterChunk(socket: NodeSocket, handleIsReading: boolean): void {
  const state = socket._readableState;
  if (handleIsReading && state.length === 0 && (state[kState] & UNSTEADY) === 0) {
    state[kState] = (state[kState] & ~READING_MORE) | READING | NEED_READABLE;
  } else {
    process.nextTick(readMore, socket);
  }
}

/** The tick, for when it does have work. A socket's read(0) never brings bytes at once. */
function readMore(socket: NodeSocket): void {
  const state = socket._readableState;
  const hasRoom = state.length < state.highWaterMark || (state.flowing && state.length === 0);
  if (hasRoom && !state.ended && (state[kState] & READING) === 0) socket.read(0);
  state[kState] &= ~READING_MORE;
}
