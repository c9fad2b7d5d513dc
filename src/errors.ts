// SPDX-License-Identifier: MIT
/** Errors in the shapes that Node's own have, and the checks of arguments that throw them. */
import { constants } from 'node:os';
import { getSystemErrorMap, inspect, types } from 'node:util';

export const EAGAIN = -constants.errno.EAGAIN;

export interface SystemError extends Error {
  code: string;
  errno: number;
  syscall: string;
}

function describeErrno(errno: number): [code: string, text: string] {
  // libuv does not know every errno that a kernel helper can return.
  const known = Object.entries(constants.errno).find(([, value]) => value === -errno);
  return getSystemErrorMap().get(errno) ?? [known?.[0] ?? 'UNKNOWN', `error ${-errno}`];
}

/** `errno` is negative, as the kernel returns it and as Node reports it. */
export function systemError(errno: number, syscall: string, detail?: string): SystemError {
  const [code, text] = describeErrno(errno);
  const message = `${syscall} ${code}: ${text}${detail ? ` ${detail}` : ''}`;
  return Object.assign(new Error(message), { code, errno, syscall });
}

export function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}

export function withCode<E extends Error>(error: E, code: string): E & { code: string } {
  return Object.assign(error, { code });
}

function received(value: unknown): string {
  return `Received ${inspect(value, { depth: -1, maxArrayLength: 3, maxStringLength: 40 })}`;
}

export function invalidType(name: string, expected: string, value: unknown): TypeError {
  const message = `The "${name}" argument must be ${expected}. ${received(value)}`;
  return withCode(new TypeError(message), 'ERR_INVALID_ARG_TYPE');
}

export function invalidValue(name: string, problem: string): TypeError {
  return withCode(new TypeError(`The "${name}" argument ${problem}`), 'ERR_INVALID_ARG_VALUE');
}

export function outOfRange(name: string, expected: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${expected}. ${received(value)}`;
  return withCode(new RangeError(message), 'ERR_OUT_OF_RANGE');
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value !== 'number') throw invalidType(name, 'a number', value);
  if (!Number.isInteger(value) || value < min || value > max) {
    throw outOfRange(name, `an integer from ${min} to ${max}`, value);
  }
  return value;
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw invalidType(name, 'a boolean', value);
  return value;
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidType(name, 'a function', value);
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null) throw invalidType(name, 'an object', value);
}

const { isUint8Array } = types;

/** A view whose memory was transferred looks empty, and would lose data without a word. */
export function checkBytes(name: string, value: unknown, expected = 'a Uint8Array'): Uint8Array {
  if (!isUint8Array(value)) throw invalidType(name, expected, value);
  if (value.length === 0 && isDetached(value)) {
    throw invalidValue(name, 'is detached: its memory has been transferred. Pass a live buffer.');
  }
  return value;
}

function isDetached(view: Uint8Array): boolean {
  try {
    new Uint8Array(view.buffer, 0, 0);
    return false;
  } catch {
    return true;
  }
}

/** Strings are UTF-8. */
export function toBytes(name: string, value: unknown): Uint8Array {
  if (typeof value === 'string') return Buffer.from(value);
  return checkBytes(name, value, 'a string or a Uint8Array');
}

/** The kernel takes no more buffers than this in one call. */
export const MAX_GATHER = 1024;

/** A plain copy, on which no getter can run while the addon holds addresses. */
export function toGather(name: string, value: unknown): Uint8Array[] {
  if (!Array.isArray(value)) throw invalidType(name, 'an array of Uint8Array', value);
  const parts: Uint8Array[] = [];
  for (let i = 0; i < value.length; i++) {
    const part: unknown = value[i];
    parts.push(isUint8Array(part) && part.length > 0 ? part : checkBytes(`${name}[${i}]`, part));
  }
  return parts;
}
