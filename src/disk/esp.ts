// SPDX-License-Identifier: MIT
//
// The EFI system partition, which mtools writes in place, with no mount.
import { UklError } from '../host/error';
import { exec, which } from '../host/exec';
import { installHint } from '../host/packages';
import type { Span } from '../image/elf';
import { SECTOR } from './gpt';

/**
 * FAT32 is what UEFI specifies for a fixed disk, and it has at least 65,525 clusters. This holds
 * those, at a sector each, and the tables.
 */
export const ESP_OVERHEAD = 34 * 2 ** 20;

/** 1980-01-01, FAT's first day. */
const DATE = '315532800';

export function requireMtools(): void {
  if (which('mformat')) return;
  throw new UklError('--format disk needs mtools, for its FAT partition', installHint('mformat'));
}

/** Formats that span of the open file, and puts `program` where firmware looks for one. */
export async function writeEsp(
  fd: number,
  { offset, size }: Span,
  { program, serial, signal }: { program: Buffer; serial: string; signal?: AbortSignal },
): Promise<void> {
  // Neither the time nor the user's own settings may reach the disk.
  const env = { PATH: process.env.PATH, HOME: '/nonexistent', TZ: 'UTC', SOURCE_DATE_EPOCH: DATE };
  // By descriptor, because mtools gives a meaning to "@@" in a name.
  const image = ['-i', `/proc/self/fd/3@@${offset}`];
  const mtools = (tool: string, args: string[], input?: Buffer): Promise<string> =>
    exec(tool, [...image, ...args], { env, fds: [fd], input, signal });

  // A cylinder of 1 MiB divides every size.
  const geometry = ['-h', '64', '-s', '32', '-T', `${size / SECTOR}`, '-H', `${offset / SECTOR}`];
  await mtools('mformat', [...geometry, '-F', '-c', '1', '-N', serial, '-v', 'UKL', '::']);
  await mtools('mmd', ['::EFI', '::EFI/BOOT']);
  await mtools('mcopy', ['-', '::EFI/BOOT/BOOTX64.EFI'], program);
}
