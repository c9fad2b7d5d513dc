// SPDX-License-Identifier: MIT
import { readSpan } from '../image/elf';

/** An annotation in the index, which has the version of ukl. */
export const BUILDER = 'ukl.version';

/** Whether `ukl build --format oci` wrote this file. Its index is the second member. */
export function isOurArchive(path: string): boolean {
  const head = readSpan(path, { offset: 0, size: 4096 }).toString('latin1');
  return head.startsWith('oci-layout\0') && head.includes(`"${BUILDER}":`);
}
