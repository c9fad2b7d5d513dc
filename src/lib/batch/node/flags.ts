// SPDX-License-Identifier: MIT
/** The bits of a readable stream's state. Node's accessors serve so many classes that they are slow. */
import { Readable } from 'node:stream';
import { expect } from './inspect';
import { kState, type NodeSocket } from './net';

type Flag = 'reading' | 'readingMore' | 'needReadable' | 'sync' | 'ended' | 'destroyed';

const sample = (new Readable() as NodeSocket)._readableState;

export function bitOf(flag: Flag): number {
  Reflect.set(sample, flag, false);
  const without = sample[kState];
  Reflect.set(sample, flag, true);
  const bit = sample[kState] ^ without;
  expect(bit !== 0, `a stream's state to have a bit for ${flag}`);
  return bit;
}

const DESTROYED = bitOf('destroyed');

export function isDestroyed(socket: NodeSocket): boolean {
  return (socket._readableState[kState] & DESTROYED) !== 0 && socket.destroyed;
}
