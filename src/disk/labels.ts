// SPDX-License-Identifier: MIT
//
// A cloud numbers its disks in no fixed order, so a machine knows those of --disk by their ext4
// labels. native/init/block.c looks for them.
import { statSync } from 'node:fs';
import { UklError } from '../host/error';
import { shellWord } from '../host/shell';
import { readSpan } from '../image/elf';

const LABEL = { offset: 1024 + 0x78, size: 16 };
const MAGIC = { offset: 1024 + 0x38, size: 2 };

/** Undefined if it is no ext4 image. That is for the check of --disk to explain. */
function labelOf(file: string): string | undefined {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
  if (readSpan(file, MAGIC).toString('hex') !== '53ef') return undefined;
  return String(readSpan(file, LABEL)).split('\0')[0];
}

/** The label of each file that exists. Refuses one that would not single its disk out. */
export function distinctLabels(files: string[]): string[] {
  const owners = new Map<string, string>();
  for (const file of files) {
    const label = labelOf(file);
    if (label === undefined) continue;
    const fix = `Give it one of its own: e2label ${shellWord(file)} NAME`;
    if (label.includes('\ufffd')) throw new UklError(`the label of ${file} is not UTF-8`, fix);
    // The machine would write to the first disk that it met with none, whoever that belongs to.
    if (!label) throw new UklError(`${file} has no label for a machine to know it by`, fix);
    if (owners.has(label)) {
      throw new UklError(`${file} and ${owners.get(label)} both have the label "${label}"`, fix);
    }
    owners.set(label, file);
  }
  return [...owners.keys()];
}
