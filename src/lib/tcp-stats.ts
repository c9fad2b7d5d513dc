// SPDX-License-Identifier: MIT
/** What the kernel knows of a TCP socket. */
import { builtin } from './addon';
import { tcpDescriptorToInspect, type Target } from './descriptor';
import { checked } from './errors';

const readStats = builtin('tcp_stats');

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
  checked(
    readStats(tcpDescriptorToInspect('target', target, 'getsockopt'), fieldBytes),
    'getsockopt',
  );
  return {
    rttMicros: fields[0]!,
    rttVarianceMicros: fields[1]!,
    sendQueue: fields[2]!,
    receiveQueue: fields[3]!,
  };
}

/** `receiveQueue`, or a negative errno. */
export function unreadBytes(fd: number): number {
  return readStats(fd, fieldBytes) || fields[3]!;
}
