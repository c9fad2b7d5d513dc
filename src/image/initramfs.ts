// SPDX-License-Identifier: MIT
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../host/cache';
import { statSignature } from '../host/files';

const padding = (size: number): Buffer => Buffer.alloc(-size & 3);

function cpioMember(name: string, mode: number, data: Uint8Array): Uint8Array[] {
  // ino, mode, uid, gid, nlink, mtime, size, four device numbers, the name's size, a checksum.
  const fields = [0, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, Buffer.byteLength(name) + 1, 0];
  const digits = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
  const header = Buffer.from(`070701${digits}${name}\0`);
  return [header, padding(header.length), data, padding(data.length)];
}

/** The pieces of a "newc" cpio archive that has these files, all executable, in its root. */
export function cpioArchive(files: Record<string, Uint8Array>): Uint8Array[] {
  return [
    ...Object.entries(files).flatMap(([name, data]) => cpioMember(name, 0o100700, data)),
    ...cpioMember('TRAILER!!!', 0, Buffer.alloc(0)),
  ];
}

/** The initramfs of a hosted run, which holds only init. */
export async function hostedInitramfs(init: string): Promise<string> {
  const file = (dir: string): string => join(dir, 'initramfs.cpio');
  const produce = async (dir: string): Promise<void> =>
    writeFile(file(dir), cpioArchive({ init: await readFile(init) }));
  return file(await cached('initramfs', `${init}:${statSignature(init)}`, produce));
}
