// SPDX-License-Identifier: MIT
/** What the batched path uses of node:net's insides, as they are before it changes any. */
import { Socket } from 'node:net';
import type { Link } from './link';
import { binding, expect, symbolOf } from './inspect';

export const LINK = Symbol('ukl.link');

export const { TCP } = binding<{ TCP: { new (type: number): Handle; prototype: Handle } }>(
  'tcp_wrap',
);

const unused = new TCP(0);
const withUnused = { handle: unused, manualStart: true } as object;
// V8 sizes a class's objects by its first few, and the rehearsals give theirs many more fields.
const blank = Array.from({ length: 8 }, () => new Socket(withUnused))[0]!;
unused.unref();
unused.close();

export const kOwner: unique symbol = symbolOf(unused, 'owner_symbol') as never;
export const kHandle: unique symbol = symbolOf(blank, 'kHandle') as never;
export const kTimeout: unique symbol = symbolOf(blank, 'timeout') as never;
export const kState: unique symbol = symbolOf(
  (blank as unknown as NodeSocket)._readableState,
  'kState',
) as never;

export interface WriteRequest {
  handle: Handle;
  buffer: Buffer;
  oncomplete(status: number): void;
}

/** A TCP handle: the C++ object under a net.Socket. */
export interface Handle {
  [LINK]?: Link;
  readonly [kOwner]: NodeSocket;
  reading: boolean;
  readonly fd: number;
  onread(this: Handle, data?: ArrayBufferLike): void;
  readStart(this: Handle): number;
  readStop(this: Handle): number;
  writeBuffer(this: Handle, request: WriteRequest, data: Buffer): number;
  close(this: Handle, callback?: () => void): void;
  unref(): void;
}

export type WriteCallback = (error?: Error) => void;

export interface NodeSocket extends Socket {
  [kHandle]: Handle | null;
  [kTimeout]: NodeJS.Timeout | null;
  timeout?: number;
  _readableState: {
    [kState]: number;
    flowing: boolean | null;
    ended: boolean;
    length: number;
    highWaterMark: number;
  };
  _writableState: { length: number; corked: number; needDrain: boolean; highWaterMark: number };
  _pendingData: unknown;
  _pendingEncoding: string;
  _unrefTimer(): void;
  _onTimeout(): void;
  _undestroy(this: NodeSocket): void;
  _writeGeneric(
    this: NodeSocket,
    many: boolean,
    data: unknown,
    encoding: string,
    callback: WriteCallback,
  ): unknown;
}

interface StreamBinding {
  WriteWrap: new () => WriteRequest;
  /** How C++ passes numbers to and from JavaScript, at the indexes below. */
  streamBaseState: Int32Array;
  kReadBytesOrError: number;
  kArrayBufferOffset: number;
  kLastWriteWasAsync: number;
}

export const streams = binding<StreamBinding>('stream_wrap');
expect(
  streams.streamBaseState[streams.kReadBytesOrError] !== undefined &&
    streams.streamBaseState[streams.kArrayBufferOffset] !== undefined &&
    streams.streamBaseState[streams.kLastWriteWasAsync] !== undefined,
  'the shared state of streams',
);

export function getterOf<T>(name: string): (this: Handle) => T {
  const descriptor = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(TCP.prototype), name);
  expect(descriptor?.get, `a getter for a handle's ${name}`);
  return descriptor.get;
}

const { readStart, readStop, writeBuffer, close } = TCP.prototype;

/** The handle's own methods, which work through libuv. */
export const libuv = { readStart, readStop, writeBuffer, close, fd: getterOf<number>('fd') };
expect(Object.values(libuv).every(Boolean), "a handle's methods");

export const socketPrototype = Socket.prototype as NodeSocket;
expect(socketPrototype._writeGeneric?.length === 4, 'Socket._writeGeneric()');
expect('_undestroy' in socketPrototype && '_unrefTimer' in socketPrototype, "a Socket's methods");

/** What Node runs after each callback from the event loop: the ticks, then the microtasks. */
export const runNextTicks = (process as unknown as { _tickCallback(): void })._tickCallback;
expect(runNextTicks?.name === 'runNextTicks', 'process._tickCallback(), not deprecated');

/** Mock timers come later, and must not reach ours. */
export const { setTimeout, clearTimeout, setImmediate } = globalThis;
