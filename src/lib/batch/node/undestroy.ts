// SPDX-License-Identifier: MIT
/**
 * Node's constructor of a socket clears twenty flags of its streams, which are all clear already. Each
 * goes through an accessor, and together they cost a new connection about a thousand instructions.
 */
import { Writable } from 'node:stream';
import { findSymbol } from './inspect';
import { kState, socketPrototype, type NodeSocket } from './net';
import { isNodes } from './sources';

const sample = (new Writable() as NodeSocket)._writableState;
const kWritableState = findSymbol(sample, 'kState');

const writableBits = ({ _writableState }: NodeSocket): unknown =>
  (_writableState as Record<symbol, unknown>)[kWritableState!];

/** Returns what `socket._undestroy()` does now. */
export function quickUndestroy(): (socket: NodeSocket) => void {
  const { _undestroy } = socketPrototype;
  const maySkip = isNodes(_undestroy, 'destroy') && kWritableState !== undefined;
  /** The flags of the last new socket that Node's function left as they were. */
  const settled = { readable: -1, writable: -1 as unknown };

  return (socket) => {
    // The constructor sets this later.
    if (!maySkip || socket._pendingData !== undefined) return _undestroy.call(socket);
    const readable = socket._readableState[kState];
    const writable = writableBits(socket);
    if (readable === settled.readable && writable === settled.writable) return;
    _undestroy.call(socket);
    if (readable === socket._readableState[kState] && writable === writableBits(socket)) {
      Object.assign(settled, { readable, writable });
    }
  };
}
