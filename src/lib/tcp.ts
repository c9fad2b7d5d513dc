// SPDX-License-Identifier: MIT
/** Shortcuts on one TCP socket. kernel-shims/tcp.c and file.c are the other half. */
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { builtin } from './addon';
import { checkBytes, checkInteger, MAX_GATHER, toBytes, toGather } from './arguments';
import { fileDescriptor, tcpDescriptor, type FileSource, type Target } from './descriptor';
import { checked, EAGAIN, invalidValue, outOfRange, systemError } from './errors';

const send = builtin('tcp_send');
const sendGathered = builtin('tcp_sendv');
const sendFile = builtin('file_send');
const receive = builtin('tcp_recv');
const readStats = builtin('tcp_stats');

/** Would bytes sent now overtake some that the net.Socket has yet to send? */
function mustWait(target: Target, syscall: string): boolean {
  if (typeof target === 'number' || target.destroyed) return false;
  if (target.writableEnded) throw systemError(-constants.errno.EPIPE, syscall);
  return target.connecting || target.writableLength > 0;
}

/** Sends straight through tcp_sendmsg(). Returns the bytes taken; 0 if it would block. */
export function shortcutSend(target: Target, data: string | Uint8Array | Uint8Array[]): number {
  const bytes = Array.isArray(data) ? toGather('data', data) : toBytes('data', data);
  const fd = tcpDescriptor('target', target, 'send');
  if (mustWait(target, 'send')) return 0;

  const sent = Array.isArray(bytes)
    ? sendGathered(fd, bytes.filter((part) => part.length > 0).slice(0, MAX_GATHER))
    : send(fd, bytes);
  return sent === EAGAIN ? 0 : checked(sent, 'send');
}

/**
 * Receives straight through tcp_recvmsg(). Returns the bytes read; 0 at the end of the stream;
 * null if it would block.
 */
export function shortcutRecv(target: Target, into: Uint8Array): number | null {
  if (checkBytes('into', into).length === 0) throw outOfRange('into.length', 'at least 1', 0);
  const fd = tcpDescriptor('target', target, 'recv');
  if (typeof target !== 'number') {
    if (fd < 0 && target.readableEnded) return 0;
    if (target.connecting) return null;
    if (fd >= 0 && bufferedBytes(target) > 0) return takeBuffered(target, into);
  }

  const received = receive(fd, into);
  return received === EAGAIN ? null : checked(received, 'recv');
}

/** `readableLength`, without a getter that every stream shares and V8 therefore cannot make fast. */
function bufferedBytes(socket: Socket): number {
  return (socket as Socket & { _readableState: { length: number } })._readableState.length;
}

/** What the net.Socket has read already comes before what the kernel holds. */
function takeBuffered(socket: Socket, into: Uint8Array): number {
  if (socket.readableEncoding) {
    throw invalidValue('target', 'has turned buffered bytes into text. Leave out setEncoding().');
  }
  const chunk = socket.read(Math.min(into.length, socket.readableLength)) as Buffer;
  into.set(chunk);
  return chunk.length;
}

/**
 * Sends part of a file from the page cache, with no copy. Returns the bytes taken; 0 at the end
 * of the file; null if it would block.
 */
export function shortcutSendFile(
  target: Target,
  file: FileSource,
  offset: number,
  length: number,
): number | null {
  checkInteger('offset', offset, 0, Number.MAX_SAFE_INTEGER);
  checkInteger('length', length, 0, Number.MAX_SAFE_INTEGER);
  const from = fileDescriptor('file', file);
  const fd = tcpDescriptor('target', target, 'sendfile');
  if (mustWait(target, 'sendfile')) return null;

  const sent = sendFile(fd, from, offset, Math.min(length, 2 ** 30));
  return sent === EAGAIN ? null : checked(sent, 'sendfile');
}

export interface SocketStats {
  /** The smoothed round-trip time, and its mean deviation. */
  rttMicros: number;
  rttVarianceMicros: number;
  /** Bytes that the kernel has taken and the peer has not acknowledged. */
  sendQueue: number;
  /** Bytes that have arrived and have not been read. */
  receiveQueue: number;
}

/** A struct ukl_tcp_stats. */
const fields = new Uint32Array(4);
const fieldBytes = new Uint8Array(fields.buffer);

/** A socket's round-trip time and the sizes of its queues in the kernel. */
export function socketStats(target: Target): SocketStats {
  checked(readStats(tcpDescriptor('target', target, 'getsockopt'), fieldBytes), 'getsockopt');
  return {
    rttMicros: fields[0]!,
    rttVarianceMicros: fields[1]!,
    sendQueue: fields[2]!,
    receiveQueue: fields[3]!,
  };
}
