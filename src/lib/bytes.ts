// SPDX-License-Identifier: MIT

const { set } = Uint8Array.prototype;

/** `to.set(from, offset)`. Even in optimised code, V8 would look that method up at every call. */
export function copyInto(to: Uint8Array, from: Uint8Array, offset: number): void {
  set.call(to, from, offset);
}
