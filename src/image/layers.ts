// SPDX-License-Identifier: MIT
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { cached } from '../host/cache';
import { statSignature } from '../host/files';
import type { TaskOptions } from '../host/progress';
import type { PackOptions } from './squashfs';
import type { Tree } from './tree';

const FILE = 'layer.squashfs';

/** Every edit of an application makes a new layer, so old ones have to go. */
export const KEEP_BYTES = 2 * 2 ** 30;

/** The code that decides a layer's bytes. */
const PACKER = ['./squashfs', './tar', './v8-patch', '../typescript/strip', '@swc/wasm-typescript'];

/** Goes by sizes and times, so an unchanged tree costs no reads. No program can set ctime back. */
export function keyOf(tree: Tree, latestTime?: number): string {
  const packer = PACKER.map((name) => statSignature(require.resolve(name)));
  const hash = createHash('sha256').update(JSON.stringify([packer, latestTime]));
  for (const member of tree.entries) hash.update(JSON.stringify(member));
  return hash.digest('hex');
}

/** Returns the squashfs file for `tree`, packing it unless the cache has it. */
export async function packLayer(
  name: string,
  tree: Tree,
  options: PackOptions & TaskOptions = {},
): Promise<string> {
  const produce = async (dir: string): Promise<void> => {
    options.onProgress?.({ step: `Packing ${name}` });
    // Loaded only now, to keep it off the path of a warm run.
    const { writeSquashfs } = await import('./squashfs.js');
    await writeSquashfs(tree, join(dir, FILE), options);
  };
  const key = keyOf(tree, options.latestTime);
  const entry = await cached('layers', key, produce, { ...options, keepBytes: KEEP_BYTES });
  return join(entry, FILE);
}
