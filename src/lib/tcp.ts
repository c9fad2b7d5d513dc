// SPDX-License-Identifier: MIT
/** Shortcuts on one TCP socket. kernel-shims/tcp.c and file.c are the other half. */
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { builtin } from './addon';
import { checkBytes, checkInteger, MAX_GATHER, toBytes, toGather } from './arguments';
import { fileDescriptor, tcpDescriptor, type FileSource, type Target } from './descriptor';
import { checked, EAGAIN, invalidValue, outOfRange, systemError } from './errors';
import * as state from './socket-state';

const send = builtin('tcp_send');
const sendGathered = builtin('tcp_sendv');
const sendFile = builtin('file_send');
const receive = builtin('tcp_recv');

/** Would bytes sent now overtake some that the net.Socket has yet to send? */
function mustWait(target: Target, syscall: string): boolean {
  if (typeof target === 'number') return false;
  const { destroyed } = target;
  if (destroyed ? state.hasFailed(target) : target.writableEnded) {
    throw systemError(-constants.errno.EPIPE, syscall);
  }
  return !destroyed && (target.connecting || target.writableLength > 0);
}

function afterSend(target: Target, fd: number, sent: number, syscall: string): number {
  if (typeof target === 'number') return checked(sent, syscall);
  if (sent < 0) throw state.noteFailure(target, fd, sent, syscall);
  if (sent > 0) state.noteSent(target, sent);
  return sent;
}

/** Sends straight through tcp_sendmsg(). Returns the bytes taken; 0 if it would block. */
export function shortcutSend(target: Target, data: string | Uint8Array | Uint8Array[]): number {
  const bytes = Array.isArray(data) ? toGather('data', data) : toBytes('data', data);
  const fd = tcpDescriptor('target', target, 'send');
  if (mustWait(target, 'send')) return 0;

  const sent = Array.isArray(bytes)
    ? sendGathered(fd, bytes.filter((part) => part.length > 0).slice(0, MAX_GATHER))
    : send(fd, bytes);
  return sent === EAGAIN ? 0 : afterSend(target, fd, sent, 'send');
}

/**
 * Receives straight through tcp_recvmsg(). Returns the bytes read; 0 at the end of the stream;
 * null if it would block.
 */
export function shortcutRecv(target: Target, into: Uint8Array): number | null {
  if (checkBytes('into', into).length === 0) throw outOfRange('into.length', 'at least 1', 0);
  const fd = tcpDescriptor('target', target, 'recv');
  let readAhead;
  if (typeof target !== 'number') {
    if (fd < 0 && (target.readableEnded || state.hasFailed(target))) return 0;
    if (target.connecting) return null;
    if (fd >= 0 && state.bufferedBytes(target) > 0) return takeBuffered(target, into);
    if (fd >= 0) readAhead = state.takeReadAhead(target, into);
  }

  const received = readAhead ?? receive(fd, into);
  if (received === EAGAIN) return null;
  if (typeof target === 'number') return checked(received, 'recv');
  if (received < 0) throw state.noteFailure(target, fd, received, 'recv');
  if (received > 0) state.noteReceived(target, received);
  else state.noteEnd(target);
  return received;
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
 * Sends part of a file from the page cache, without reading it into the process. Returns the bytes
 * taken; 0 at the end of the file; null if it would block.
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
  return sent === EAGAIN ? null : afterSend(target, fd, sent, 'sendfile');
}
