// SPDX-License-Identifier: MIT
/** Shortcuts on a UDP socket. kernel-shims/udp.c is the other half. */
import { builtin } from './addon';
import { decodeAddress, encodeAddress, SOCKADDR_SIZE, type Address } from './address';
import { checkBytes, checkInteger, checkObject, toBytes } from './arguments';
import { udpDescriptor, type DatagramTarget } from './descriptor';
import { checked, EAGAIN, invalidType } from './errors';

export interface Datagram extends Address {
  /** The datagram's length. If it is more than the buffer's, the rest is lost. */
  size: number;
}

const send = builtin('udp_send');
const receive = builtin('udp_recv');

const CONNECTED_PEER = new Uint8Array(0);
const from = Buffer.alloc(SOCKADDR_SIZE);

/** Datagrams tend to go where the last one went. */
let last: { address: string; port: number; sockaddr: Uint8Array } | undefined;

function destination(to: Pick<Address, 'address' | 'port'>): Uint8Array {
  checkObject('to', to);
  const { address, port } = to;
  if (!last || address !== last.address || port !== last.port) {
    if (typeof address !== 'string') throw invalidType('to.address', 'a string', address);
    const sockaddr = encodeAddress(address, checkInteger('to.port', port, 1, 65535));
    last = { address, port, sockaddr };
  }
  return last.sockaddr;
}

/** Sends one datagram, by default to the connected peer. Returns false if it would block. */
export function shortcutSendTo(
  target: DatagramTarget,
  data: string | Uint8Array,
  to?: Pick<Address, 'address' | 'port'>,
): boolean {
  const bytes = toBytes('data', data);
  const sockaddr = to === undefined ? CONNECTED_PEER : destination(to);
  const sent = send(udpDescriptor('target', target, 'sendto'), bytes, sockaddr);
  return sent !== EAGAIN && checked(sent, 'sendto') >= 0;
}

/** Receives one datagram. Returns null if it would block. */
export function shortcutRecvFrom(target: DatagramTarget, into: Uint8Array): Datagram | null {
  checkBytes('into', into);
  const size = receive(udpDescriptor('target', target, 'recvfrom'), into, from);
  if (size === EAGAIN) return null;
  checked(size, 'recvfrom');
  const { address, family, port } = decodeAddress(from);
  return { address, family, port, size };
}
