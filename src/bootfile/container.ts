// SPDX-License-Identifier: MIT
import type { Span } from '../image/elf';

/** A kernel format that can be made to carry an initramfs at its end. */
export interface Container {
  /** All of the file that comes before an initramfs of this size. */
  head(kernel: Buffer, initramfsSize: number): Buffer;
  /** Where the initramfs is, given the first page of a file. Undefined if it is another format. */
  locate(page: Buffer): Span | undefined;
}

export const PAGE = 4096;

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;
