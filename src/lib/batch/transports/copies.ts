// SPDX-License-Identifier: MIT
/** What a transport has read is only lent. A copy is the application's, down to its ArrayBuffer, as Node's chunks are. */
import { addon } from '../../addon';
import { input } from '../../reactor/input';

const copyInput = addon.makeCopier(input);

export function copyOf(bytes: Uint8Array, start = 0, length = bytes.length): ArrayBuffer {
  if (bytes === input) return copyInput(start, length);
  return new Uint8Array(bytes.subarray(start, start + length)).buffer;
}
