// SPDX-License-Identifier: MIT
//
// The npm package carries the default kernel, so that its users need no compiler.
import { cp, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readIfExists } from '../host/files';

const FOLDER = 'prebuilds/kernel';
const FILES = ['bzImage', 'vmlinux', 'config', 'warnings'];

/** The folder of the kernel in the package at `root`, if it was built from just these inputs. */
export async function findPrebuilt(root: string, inputs: string): Promise<string | undefined> {
  const dir = join(root, FOLDER);
  return String(await readIfExists(join(dir, 'inputs'))) === inputs ? dir : undefined;
}

/** Copies a built kernel into the package at `root`. */
export async function storePrebuilt(
  root: string,
  { bzImage, inputs }: { bzImage: string; inputs: string },
): Promise<void> {
  const dir = join(root, FOLDER);
  await rm(dir, { recursive: true, force: true });
  for (const name of FILES) await cp(join(dirname(bzImage), name), join(dir, name));
  // Last, so that a copy that was cut short is never used.
  await writeFile(join(dir, 'inputs'), inputs);
}
