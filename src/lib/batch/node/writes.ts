// SPDX-License-Identifier: MIT
/** Has a socket's sender make its small writes. What the kernel does not take is left to Node. */
import { getSystemErrorName } from 'node:util';
import { completeSoon, Completion } from './completions';
import {
  kHandle,
  LINK,
  noteActivity,
  ofSocket,
  socketPrototype,
  TCP,
  type Chunk,
  type Handle,
  type NodeSocket,
  type WriteCallback,
} from './net';
import { steps } from './steps';
import { SENDER, type TlsHandle } from './tls';

const nodeWrite = socketPrototype._writeGeneric;
if (nodeWrite !== ofSocket._writeGeneric) steps.socketWrite = false;

/** A handle's own methods are in C++, and have no source. */
function nativeMethod(method: unknown): unknown {
  return String(method).endsWith('{ [native code] }') ? method : undefined;
}

/** Returns a test of whether a write may go round the methods of a handle of this kind. */
export function plainnessOf(prototype: Handle): (handle: Handle) => boolean {
  const writeAsciiString = nativeMethod(prototype.writeAsciiString);
  const writeBuffer = nativeMethod(prototype.writeBuffer);
  const writeLatin1String = nativeMethod(prototype.writeLatin1String);
  const writeUtf8String = nativeMethod(prototype.writeUtf8String);
  const writev = nativeMethod(prototype.writev);
  return (handle) =>
    steps.socketWrite &&
    handle.writeBuffer === writeBuffer &&
    handle.writeUtf8String === writeUtf8String &&
    handle.writeLatin1String === writeLatin1String &&
    handle.writeAsciiString === writeAsciiString &&
    handle.writev === writev;
}

export const writesPlainly = plainnessOf(TCP.prototype);

function writeError(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`write ${code}`), { errno, code, syscall: 'write' });
}

/** A TLS handle never ends a write at once. */
class TlsWrite extends Completion {
  constructor(
    private readonly socket: NodeSocket,
    private readonly callback: WriteCallback,
  ) {
    super();
  }

  complete(): void {
    const { socket, callback } = this;
    if (!socket.destroyed) socket._unrefTimer();
    callback(null);
  }
}

/** A stream has one write under way at a time, so libuv has none queued that this could overtake. */
function _writeGeneric(
  this: NodeSocket,
  many: boolean,
  data: unknown,
  encoding: string,
  callback: WriteCallback,
): unknown {
  const handle = this[kHandle] as TlsHandle | null;
  const link = handle?.[LINK];
  const sender = link ?? handle?.[SENDER];
  let outcome;
  if (sender !== undefined && !this.connecting && sender.canSend) {
    outcome = many
      ? sender.sendChunks(data as Chunk[])
      : sender.sendChunk(data as Chunk['chunk'], encoding);
  }
  if (outcome === undefined) return nodeWrite.call(this, many, data, encoding, callback);
  if (typeof outcome !== 'number') return nodeWrite.call(this, false, outcome, 'buffer', callback);

  this._pendingData = null;
  this._pendingEncoding = '';
  noteActivity(this);
  if (outcome !== 0) return callback(writeError(outcome));
  return link === undefined ? completeSoon(new TlsWrite(this, callback)) : callback();
}

/** Would a write to this socket reach its handle at once, by none of the application's code? */
export function isClearToHandle(socket: NodeSocket): boolean {
  const stream = socket._writableState;
  return (
    stream.length === 0 &&
    stream.corked === 0 &&
    socket.writable &&
    socket.write === ofSocket.write &&
    socket.cork === ofSocket.cork &&
    socket.uncork === ofSocket.uncork &&
    socket._write === ofSocket._write &&
    socket._writev === ofSocket._writev &&
    (socket._writeGeneric === _writeGeneric || socket._writeGeneric === ofSocket._writeGeneric)
  );
}

export function installWrites(): void {
  if (steps.socketWrite) socketPrototype._writeGeneric = _writeGeneric;
}
