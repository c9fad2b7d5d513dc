// SPDX-License-Identifier: MIT
/** What the batched path uses of a TLS handle. It never loads node:tls, which is dear. */
import { libuv, TCP, type Handle, type Sender } from './net';

export const SENDER = Symbol('ukl.sender');

export interface TlsHandle extends Handle {
  [SENDER]?: Sender;
  /** What it reads from and writes to. */
  _parent?: Handle & { writeQueueSize: number };
  getFinished(): Buffer | undefined;
  useUserBuffer(buffer: Uint8Array): void;
}

export const isTls = (handle: Handle): handle is TlsHandle => handle.constructor.name === 'TLSWrap';

function bytesWritten(this: TlsHandle): number {
  const counted = Reflect.get(
    Object.getPrototypeOf(this) as object,
    'bytesWritten',
    this,
  ) as number;
  return counted + this[SENDER]!.bytesWritten;
}

export function giveSender(handle: TlsHandle, sender: Sender): void {
  handle[SENDER] = sender;
  Object.defineProperty(handle, 'bytesWritten', { get: bytesWritten, configurable: true });
}

/** Negative unless it is a TCP socket that is open, and for which libuv has nothing queued. */
export function idleDescriptorUnder({ _parent: under }: TlsHandle): number {
  return under instanceof TCP && under.writeQueueSize === 0 ? libuv.fd.call(under) : -1;
}
