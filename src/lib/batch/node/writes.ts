// SPDX-License-Identifier: MIT
/** Has a net.Socket's link make its small writes. What the kernel does not take is left to Node. */
import { getSystemErrorName } from 'node:util';
import {
  kHandle,
  LINK,
  ofSocket,
  socketPrototype,
  TCP,
  type Chunk,
  type Handle,
  type NodeSocket,
  type WriteCallback,
} from './net';
import { steps } from './steps';

const nodeWrite = socketPrototype._writeGeneric;
if (nodeWrite !== ofSocket._writeGeneric) steps.socketWrite = false;

/** A handle's own methods are in C++, and have no source. */
function nativeMethod(method: unknown): unknown {
  return String(method).endsWith('{ [native code] }') ? method : undefined;
}

const writeAsciiString = nativeMethod(TCP.prototype.writeAsciiString);
const writeBuffer = nativeMethod(TCP.prototype.writeBuffer);
const writeLatin1String = nativeMethod(TCP.prototype.writeLatin1String);
const writeUtf8String = nativeMethod(TCP.prototype.writeUtf8String);
const writev = nativeMethod(TCP.prototype.writev);

/** May a write go round this handle's methods? */
export function writesPlainly(handle: Handle): boolean {
  return (
    steps.socketWrite &&
    handle.writeBuffer === writeBuffer &&
    handle.writeUtf8String === writeUtf8String &&
    handle.writeLatin1String === writeLatin1String &&
    handle.writeAsciiString === writeAsciiString &&
    handle.writev === writev
  );
}

function writeError(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`write ${code}`), { errno, code, syscall: 'write' });
}

/** A stream has one write under way at a time, so libuv has none queued that this could overtake. */
function _writeGeneric(
  this: NodeSocket,
  many: boolean,
  data: unknown,
  encoding: string,
  callback: WriteCallback,
): unknown {
  const link = this[kHandle]?.[LINK];
  let outcome;
  if (link !== undefined && link.canSend && !this.connecting) {
    outcome = many
      ? link.sendChunks(data as Chunk[])
      : link.sendChunk(data as Chunk['chunk'], encoding);
  }
  if (outcome === undefined) return nodeWrite.call(this, many, data, encoding, callback);
  if (typeof outcome !== 'number') return nodeWrite.call(this, false, outcome, 'buffer', callback);

  this._pendingData = null;
  this._pendingEncoding = '';
  this._unrefTimer();
  return outcome === 0 ? callback() : callback(writeError(outcome));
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
