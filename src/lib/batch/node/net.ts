// SPDX-License-Identifier: MIT
/** What the batched path uses of node:net's insides, as they are before it changes any. */
import { Socket } from 'node:net';
import { binding, expect, symbolOf } from './inspect';
import { originals } from './sources';

export const LINK = Symbol('ukl.link');

export const { TCP } = binding<{ TCP: { new (type: number): Handle; prototype: Handle } }>(
  'tcp_wrap',
);

export const { Pipe } = binding<{ Pipe: new (type: number) => Handle }>('pipe_wrap');

const unused = new TCP(0);
const withUnused = { handle: unused, manualStart: true } as object;
// V8 sizes a class's objects by its first few, and the rehearsals give theirs many more fields.
const sample = Array.from({ length: 8 }, () => new Socket(withUnused))[0]!;
unused.asyncReset({});
// It has no descriptor. Were it closed, the application's async hooks would hear of that later.
unused.unref();

export const kOwner: unique symbol = symbolOf(unused, 'owner_symbol') as never;
export const kResource: unique symbol = symbolOf(unused, 'resource_symbol') as never;
export const kBuffer: unique symbol = symbolOf(sample, 'kBuffer') as never;
export const kHandle: unique symbol = symbolOf(sample, 'kHandle') as never;
export const kTimeout: unique symbol = symbolOf(sample, 'timeout') as never;
export const kState: unique symbol = symbolOf(
  (sample as unknown as NodeSocket)._readableState,
  'kState',
) as never;

/** One of Node's C++ objects that call JavaScript, each in an async context of its own. */
export interface AsyncWrap {
  [kResource]?: object;
  getAsyncId(): number;
  getAsyncContextFrameForDebuggingOnly?(): unknown;
}

/** Part of a write, as a stream passes it on. */
export interface Chunk {
  chunk: string | Uint8Array;
  encoding: string;
}

/** 0 if all was sent, a negative errno, the bytes that found no room, or undefined if not tried. */
export type Outcome = number | Buffer | undefined;

/** What takes over a handle's small writes. */
export interface Sender {
  readonly canSend: boolean;
  /** Those that the handle does not know of. */
  bytesWritten: number;
  sendChunk(chunk: Chunk['chunk'], encoding: string): Outcome;
  sendChunks(chunks: Chunk[]): Outcome;
}

export interface ShutdownRequest {
  oncomplete(status: number): void;
}

/** What takes over a TCP handle's reads as well. */
export interface HandleLink extends Sender {
  /** The handle is libuv's alone, for good. */
  readonly released: boolean;
  readonly bytesRead: number;
  readStart(): number;
  readStop(): number;
  /** As in batched-handle.ts. */
  takeReadAhead(into: Uint8Array): number | undefined;
  setRef(ref: boolean): void;
  /** Returns false if libuv is to do it. */
  shutdown(request: ShutdownRequest): boolean;
  /** The handle has been given a new async context. */
  followContext(wrap: AsyncWrap): void;
  /** Something other than its net.Socket is about to use the handle. */
  release(): void;
  /** The descriptor is about to be closed. */
  close(): void;
}

/** The C++ object under a net.Socket. */
export interface Handle extends AsyncWrap {
  [LINK]?: HandleLink;
  readonly [kOwner]: NodeSocket;
  _consumed?: boolean;
  reading: boolean;
  onread(this: Handle, data?: ArrayBufferLike): void;
  readStart(this: Handle): number;
  readStop(this: Handle): number;
  shutdown(this: Handle, request: ShutdownRequest): number;
  writeAsciiString: unknown;
  writeBuffer: unknown;
  writeLatin1String: unknown;
  writeUtf8String: unknown;
  writev: unknown;
  asyncReset(resource: object): void;
  unref(): void;
}

export type WriteCallback = (error?: Error | null) => void;

export interface NodeSocket extends Socket {
  [kBuffer]: unknown;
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
  _parent: NodeSocket | null;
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

const { readStart, readStop, shutdown } = TCP.prototype;

/** The handle's own methods, which work through libuv. */
export const libuv = { readStart, readStop, shutdown, fd: getterOf<number>('fd') };
expect(Object.values(libuv).every(Boolean), "a handle's methods");

export const socketPrototype = Socket.prototype as NodeSocket;
expect('_undestroy' in socketPrototype && '_unrefTimer' in socketPrototype, "a Socket's methods");

/** Where the application has replaced one of these, no step may go round it. */
export const ofSocket = originals(
  socketPrototype,
  // prettier-ignore
  ['_final', '_read', '_unrefTimer', '_write', '_writeGeneric', '_writev', 'cork', 'destroySoon',
    'end', 'on', 'once', 'push', 'read', 'removeListener', 'resume', 'setTimeout', 'uncork', 'write'],
  'net',
  'readable',
  'writable',
  'handles',
  'events',
);

/** Restarts the socket's timeout. Most have none, and Node's method is slow to find that out. */
export function noteActivity(socket: NodeSocket): void {
  const timer = socket[kTimeout] as { _idleTimeout?: number } | null;
  const hasNone =
    // setTimeout(0) leaves a cleared timer behind, as database clients do once they have connected.
    (timer === null || timer._idleTimeout === -1) &&
    socket._parent === null &&
    socket._unrefTimer === ofSocket._unrefTimer;
  if (!hasNone) socket._unrefTimer();
}

/** The socket's handle, if a parser would read from it, and nothing but the stream does now. */
export function freeHandleOf(socket: NodeSocket): Handle | undefined {
  const handle = socket[kHandle];
  return handle && !handle._consumed && !socket[kBuffer] ? handle : undefined;
}

/** Mock timers come later, and must not reach ours. */
export const { setTimeout, clearTimeout, setImmediate } = globalThis;
