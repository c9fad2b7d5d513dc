// SPDX-License-Identifier: MIT
import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { rm, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cached, withEntry } from '../host/cache';
import { statSignature } from '../host/files';
import type { TaskOptions } from '../host/progress';
import type { PackOptions } from './squashfs';
import type { Tree } from './tree';

const FILE = 'layer.squashfs';

/** Every edit of an application makes a new layer, so old ones have to go. */
const KEEP_BYTES = 2 * 2 ** 30;
/** Long enough for any run that was handed a layer to have opened it. */
const KEEP_MS = 60 * 60 * 1000;

/** Goes by sizes and times, so an unchanged tree costs no reads. No program can set ctime back. */
function keyOf(tree: Tree, fixedTime?: number): string {
  const packer = ['./squashfs', './v8-patch'].map((name) => statSignature(require.resolve(name)));
  const hash = createHash('sha256').update(JSON.stringify([packer, fixedTime]));
  for (const member of tree.entries) hash.update(JSON.stringify(member));
  return hash.digest('hex');
}

/** Returns the squashfs file for `tree`, packing it unless the cache has it. */
export async function packLayer(
  name: string,
  tree: Tree,
  options: PackOptions & TaskOptions = {},
): Promise<string> {
  let packed = false;
  const produce = async (dir: string): Promise<void> => {
    options.onProgress?.({ step: `Packing ${name}` });
    // Loaded only now, to keep it off the path of a warm run.
    const { writeSquashfs } = await import('./squashfs.js');
    await writeSquashfs(tree, join(dir, FILE), options);
    packed = true;
  };
  const entry = await cached('layers', keyOf(tree, options.fixedTime), produce, options);

  // The folder's time says when it was last used. A read-only cache may refuse it.
  await utimes(entry, new Date(), new Date()).catch(() => {});
  if (packed) await evict(dirname(entry));
  return join(entry, FILE);
}

async function evict(folder: string): Promise<void> {
  const stat = (path: string) => statSync(path, { throwIfNoEntry: false });
  const layers = readdirSync(folder)
    .filter((name) => !name.endsWith('.partial'))
    .map((name) => join(folder, name))
    .map((entry) => ({
      entry,
      used: stat(entry)?.mtimeMs ?? 0,
      size: stat(join(entry, FILE))?.size,
    }))
    .sort((a, b) => b.used - a.used);

  let total = 0;
  for (const { entry, used, size = 0 } of layers) {
    total += size;
    if (total > KEEP_BYTES && Date.now() - used > KEEP_MS) {
      await withEntry(entry, {}, () => rm(entry, { recursive: true, force: true }));
    }
  }
}
