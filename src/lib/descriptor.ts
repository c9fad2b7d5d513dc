// SPDX-License-Identifier: MIT
/** From Node's sockets and file handles to the descriptors that helpers take. */
import type { Socket as DatagramSocket } from 'node:dgram';
import { Socket } from 'node:net';
import { constants } from 'node:os';
import { addon, local } from './addon';
import { checkInteger } from './arguments';
import { PEEK_FD, type BatchedHandle } from './batched-handle';
import { invalidType, invalidValue, systemError } from './errors';

/** A connected TCP socket, or its descriptor. */
export type Target = Socket | number;
export type DatagramTarget = DatagramSocket | number;
/** An open file: a FileHandle, or its descriptor. */
export type FileSource = { readonly fd: number } | number;

/** Reading a handle's `fd` is a call into C++, and the answer holds for the handle's life. */
const KNOWN_FD = Symbol('ukl.fd');

interface Handle extends Partial<BatchedHandle> {
  fd: number;
  /** What a TLS handle reads from and writes to. */
  _parent?: Handle;
  [KNOWN_FD]?: number;
}

/** What we read of a net.Socket. A TLSSocket has a handle of its own, which is never known. */
interface Wrapper {
  encrypted?: true;
  _handle?: Handle | null;
}

/** Where `_handle` keeps its value. Every socket shares that getter, so V8 cannot make it fast. */
const HANDLE =
  Object.getOwnPropertySymbols(new Socket()).find(({ description }) => description === 'kHandle') ??
  '_handle';

/** For a socket that tcpDescriptor() has found open. */
export function handleOf(socket: Socket): object {
  return (socket as unknown as Record<typeof HANDLE, Handle>)[HANDLE]!;
}

/** No helper finds this open, so each answers EBADF for it. */
const CLOSED = -1;

const IPPROTO_TCP = 6;
const IPPROTO_UDP = 17;

const checkProtocol = addon.inKernel ? undefined : local('check_protocol');

function checkDescriptor(name: string, fd: number): number {
  return (fd | 0) === fd ? fd : checkInteger(name, fd, 0, 0x7fffffff);
}

/** The kernel's helpers check the protocol themselves; system calls would take any socket. */
function ofProtocol(fd: number, protocol: number, syscall: string): number {
  const result = checkProtocol ? checkProtocol(fd, protocol) : 0;
  if (result < 0) throw systemError(result, syscall);
  return fd;
}

/** `syscall` names the operation in an error. */
export function tcpDescriptor(name: string, target: unknown, syscall: string): number {
  if (typeof target === 'number') {
    return ofProtocol(checkDescriptor(name, target), IPPROTO_TCP, syscall);
  }
  // A socket lets go of its handle before the descriptor is closed.
  const handle = (target as Record<typeof HANDLE, Handle | null> | undefined)?.[HANDLE];
  return handle?.[KNOWN_FD] ?? learnDescriptor(name, target, syscall);
}

/** For a helper that moves no bytes, which can therefore look under TLS. */
export function tcpDescriptorToInspect(name: string, target: unknown, syscall: string): number {
  if (!(target instanceof Socket) || !(target as Wrapper).encrypted) {
    return tcpDescriptor(name, target, syscall);
  }
  let handle = (target as Wrapper)._handle;
  while (handle?._parent) handle = handle._parent;
  if (!handle) return CLOSED;
  if (handle.constructor.name !== 'TCP') throw systemError(-constants.errno.EPROTOTYPE, syscall);
  return handle[PEEK_FD]?.() ?? handle.fd;
}

function learnDescriptor(name: string, target: unknown, syscall: string): number {
  if (!(target instanceof Socket)) throw invalidType(name, 'a net.Socket or a descriptor', target);

  const { encrypted, _handle: handle } = target as Wrapper;
  if (encrypted) {
    throw invalidValue(
      name,
      'is a TLSSocket: a shortcut would put plain text on the wire. Use its write() and read().',
    );
  }
  if (!handle) return CLOSED;
  if (checkProtocol && handle.constructor.name !== 'TCP') {
    throw systemError(-constants.errno.EPROTOTYPE, syscall);
  }
  const fd = handle[PEEK_FD]?.() ?? handle.fd;
  return fd < 0 ? fd : (handle[KNOWN_FD] = fd);
}

let datagramState: symbol | undefined;

export function udpDescriptor(name: string, target: unknown, syscall: string): number {
  if (typeof target === 'number') {
    return ofProtocol(checkDescriptor(name, target), IPPROTO_UDP, syscall);
  }
  // dgram keeps its handle under a private symbol; the _handle property is deprecated.
  const socket = Object(target) as Record<symbol, { handle: Handle | null } | undefined>;
  datagramState ??= Object.getOwnPropertySymbols(socket).find(
    (symbol) => symbol.description === 'state symbol' && 'addMembership' in socket,
  );
  const state = datagramState && socket[datagramState];
  if (!state) throw invalidType(name, 'a dgram.Socket or a descriptor', target);
  if (!state.handle) return CLOSED;
  if (state.handle.fd < 0) throw invalidValue(name, 'is not bound yet. Call its bind() first.');
  return state.handle.fd;
}

export function fileDescriptor(name: string, file: unknown): number {
  const fd = typeof file === 'object' ? (file as Partial<Handle> | null)?.fd : file;
  if (typeof fd !== 'number') throw invalidType(name, 'a FileHandle or a descriptor', file);
  return checkDescriptor(name, fd);
}
