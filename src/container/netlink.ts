// SPDX-License-Identifier: MIT
//
// Requests to the kernel, as in netlink(7), on a socket that does not block.
import { readSync, writeSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import { errorCode, UklError } from '../host/error';

const HEADER_SIZE = 16;
const NLMSG_ERROR = 2;
const NLMSG_MIN_TYPE = 16;
const NLM_F_REQUEST = 0x1;
const NLM_F_DUMP = 0x300;
const NLA_F_NESTED = 0x8000;
export const NLM_F_CREATE = 0x400;
export const NLM_F_APPEND = 0x800;

export const u16 = (value: number): Buffer => Buffer.from(Uint16Array.of(value).buffer);
export const u32 = (value: number): Buffer => Buffer.from(Uint32Array.of(value).buffer);
export const be16 = (value: number): Buffer => u16(value).swap16();
export const be32 = (value: number): Buffer => u32(value).swap32();
export const ipv4 = (address: string): Buffer => Buffer.from(address.split('.').map(Number));

/** A list of attributes makes a nested one. */
export function attribute(type: number, value: Buffer | Buffer[] | string): Buffer {
  if (typeof value === 'string') return attribute(type, Buffer.from(`${value}\0`));
  if (Array.isArray(value)) return attribute(type | NLA_F_NESTED, Buffer.concat(value));
  return Buffer.concat([u16(4 + value.length), u16(type), value, Buffer.alloc(-value.length & 3)]);
}

export function message(type: number, flags: number, parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const header = [u32(HEADER_SIZE + body.length), u16(type), u16(flags | NLM_F_REQUEST)];
  // With no sequence number and no port.
  return Buffer.concat([Buffer.concat(header, HEADER_SIZE), body]);
}

/** The kernel acts before the write returns, and answers only what it refuses. */
export function request(fd: number, what: string, messages: Buffer[]): void {
  const reply = Buffer.alloc(HEADER_SIZE + 4);
  let code: string | undefined;
  try {
    writeSync(fd, Buffer.concat(messages));
    do readSync(fd, reply);
    while (reply.readUInt16LE(4) !== NLMSG_ERROR || reply.readInt32LE(HEADER_SIZE) === 0);
    code = getSystemErrorName(reply.readInt32LE(HEADER_SIZE));
  } catch (error) {
    code = errorCode(error);
    if (code === 'EAGAIN') return;
  }
  throw new UklError(`the kernel refused ${what} (${code})`);
}

/** Returns the body of each message of a list. One that the kernel refuses is empty. */
export function dump(fd: number, type: number, parts: Buffer[]): Buffer[] {
  writeSync(fd, message(type, NLM_F_DUMP, parts));
  const bodies: Buffer[] = [];
  for (;;) {
    const room = Buffer.alloc(64 * 1024);
    for (let rest = room.subarray(0, readSync(fd, room)); rest.length > 0;) {
      const size = rest.readUInt32LE(0);
      if (rest.readUInt16LE(4) < NLMSG_MIN_TYPE) return bodies;
      bodies.push(rest.subarray(HEADER_SIZE, size));
      rest = rest.subarray((size + 3) & ~3);
    }
  }
}
