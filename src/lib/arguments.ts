// SPDX-License-Identifier: MIT
/** Checks and conversions of what callers pass. */
import { types } from 'node:util';
import { invalidType, invalidValue, outOfRange } from './errors';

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

/** By its shape, so that one from another realm or a polyfill will do. */
export function checkSignal(name: string, value: unknown): AbortSignal | undefined {
  if (value === undefined) return undefined;
  const signal = Object(value) as AbortSignal;
  if ('aborted' in signal && typeof signal.addEventListener === 'function') return signal;
  throw invalidType(name, 'an AbortSignal', value);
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
