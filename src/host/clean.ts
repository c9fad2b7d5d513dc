// SPDX-License-Identifier: MIT
import { existsSync, lstatSync, readdirSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { withEntry } from './cache';
import { listFiles } from './files';
import { cacheDir } from './paths';

class Busy extends Error {}

/**
 * Removes the cache's entries, but for those that another ukl is writing. It goes by the locks,
 * which name all that we ever made: UKL_CACHE_DIR may be a folder with the user's own files in it.
 * The locks stay, because removing one would let two processes each hold a lock of that name.
 */
export async function cleanCache(
  wanted: (kind: string) => boolean = () => true,
): Promise<{ bytes: number; busy: number }> {
  const result = { bytes: 0, busy: 0 };
  const locks = join(cacheDir(), 'locks');
  const giveUp = (): never => {
    throw new Busy();
  };

  for (const kind of existsSync(locks) ? readdirSync(locks).filter(wanted) : []) {
    for (const id of readdirSync(join(locks, kind))) {
      const entry = join(cacheDir(), kind, id);
      const partial = `${entry}.partial`;
      if (!existsSync(entry) && !existsSync(partial)) continue;
      try {
        await withEntry(entry, { onWait: giveUp }, async () => {
          result.bytes += await remove(partial);
          // Renamed first, so that Ctrl-C cannot leave half a build tree under its proper name.
          if (existsSync(entry)) await rename(entry, partial);
          result.bytes += await remove(partial);
        });
      } catch (error) {
        if (!(error instanceof Busy)) throw error;
        result.busy++;
      }
    }
  }
  return result;
}

async function remove(dir: string): Promise<number> {
  const bytes = listFiles(dir).reduce((sum, name) => sum + lstatSync(join(dir, name)).size, 0);
  await rm(dir, { recursive: true, force: true });
  return bytes;
}
