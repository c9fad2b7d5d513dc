// SPDX-License-Identifier: MIT
/** Errors in the shapes that Node's own have. */
import { constants } from 'node:os';
import { getSystemErrorMap, inspect } from 'node:util';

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

export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return withCode(Object.assign(error, { name: 'AbortError' }), 'ABORT_ERR');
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
