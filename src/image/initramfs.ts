// SPDX-License-Identifier: MIT
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../host/cache';
import { statSignature } from '../host/files';

// A "newc" cpio archive is a header, the data and padding for each member, and then a trailer.
export const cpioPadding = (size: number): Buffer => Buffer.alloc(-size & 3);

/** By default, for an executable file. */
export function cpioHeader(name: string, size: number, mode = 0o100700): Buffer {
  // ino, mode, uid, gid, nlink, mtime, size, four device numbers, the name's size, a checksum.
  const fields = [0, mode, 0, 0, 1, 0, size, 0, 0, 0, 0, Buffer.byteLength(name) + 1, 0];
  const digits = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
  const header = Buffer.from(`070701${digits}${name}\0`);
  return Buffer.concat([header, cpioPadding(header.length)]);
}

export const CPIO_TRAILER = cpioHeader('TRAILER!!!', 0, 0);

/** The initramfs of a hosted run, which holds only init. */
export async function hostedInitramfs(init: string): Promise<string> {
  const file = (dir: string): string => join(dir, 'initramfs.cpio');
  const produce = async (dir: string): Promise<void> => {
    const data = await readFile(init);
    const member = [cpioHeader('init', data.length), data, cpioPadding(data.length)];
    await writeFile(file(dir), [...member, CPIO_TRAILER]);
  };
  return file(await cached('initramfs', `${init}:${statSignature(init)}`, produce));
}
