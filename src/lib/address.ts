// SPDX-License-Identifier: MIT
/** Between numeric hosts and the kernel's struct sockaddr. */
import { local } from './addon';
import { checked, invalidValue } from './errors';

export interface Address {
  address: string;
  family: 'IPv4' | 'IPv6';
  port: number;
}

/** Room for a struct sockaddr_in6, the larger of the two. */
export const SOCKADDR_SIZE = 28;

const AF_INET = 2;

const parse = local('address_parse');
const format = local('address_format');
const text = Buffer.alloc(128);

export function encodeAddress(host: string, port: number): Buffer {
  const sockaddr = Buffer.alloc(SOCKADDR_SIZE);
  const length = host.includes('\0') ? -1 : parse(Buffer.from(`${host}\0`), port, sockaddr);
  if (length < 0) throw invalidValue('address', `must be an IP address, and "${host}" is not one`);
  return sockaddr.subarray(0, length);
}

export function decodeAddress(sockaddr: Buffer): Address {
  const port = sockaddr.readUInt16BE(2);
  if (sockaddr[0] === AF_INET) {
    const address = `${sockaddr[4]}.${sockaddr[5]}.${sockaddr[6]}.${sockaddr[7]}`;
    return { address, family: 'IPv4', port };
  }
  const length = checked(format(sockaddr, text), 'getnameinfo');
  return { address: text.toString('latin1', 0, length), family: 'IPv6', port };
}
