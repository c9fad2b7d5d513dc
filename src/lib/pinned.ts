// SPDX-License-Identifier: MIT
import { addon } from './addon';
import { checkInteger } from './arguments';
import { systemError } from './errors';

const MAX_SIZE = 2 ** 30;

/** A zeroed Buffer of kernel memory that never faults. It is freed when the Buffer is collected. */
export function allocPinned(size: number): Buffer {
  if (checkInteger('size', size, 0, MAX_SIZE) === 0) return Buffer.alloc(0);

  const result = addon.allocPinned(size);
  if (typeof result !== 'number') return result;
  const advice =
    "(pinned buffers may fill a quarter of the guest's memory; drop some, or raise -m)";
  throw systemError(result, 'allocPinned', addon.inKernel ? advice : undefined);
}
