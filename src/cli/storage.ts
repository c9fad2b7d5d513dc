// SPDX-License-Identifier: MIT
import { UklError } from '../host/error';
import { prepareDisks } from '../vm/disk';
import { warn } from './prepare';
import type { Settings } from './settings';

const repeated = (values: string[]): string | undefined =>
  values.find((value, i) => values.indexOf(value) !== i);

/** Checks that each disk has a place of its own, and then creates those that are missing. */
export async function prepareStorage({ disk: disks, volume: volumes }: Settings): Promise<void> {
  const file = repeated(disks.map((disk) => disk.file));
  if (file) throw new UklError(`the disk ${file} is given twice`, 'Give it once.');
  const shared = new Set(volumes.map(({ guest }) => guest));
  const point = repeated([...shared, ...disks.map(({ guest }) => guest)]);
  if (point) {
    throw new UklError(`a disk and something else are both at ${point}`, 'Give each its own path.');
  }
  (await prepareDisks(disks)).forEach(warn);
}
