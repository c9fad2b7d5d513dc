// SPDX-License-Identifier: MIT
//
// The cache holds KIND/ID folders. Each has a lock at locks/KIND/ID, taken to write or remove it.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { mkdir, open, rename, rm, utimes } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode, isDiskFull, UklError } from './error';
import { digest, hashFile, listFiles, readRecord, statSignature, writeAtomic } from './files';
import { type LockOptions, withLock } from './lock';
import { cacheDir } from './paths';

const MANIFEST = '.manifest.json';

/** Long enough for any run that was handed an entry to have opened its files. */
const KEEP_MS = 60 * 60 * 1000;

export interface CacheOptions extends LockOptions {
  /** Past this size, a new entry pushes out those of its kind that were used longest ago. */
  keepBytes?: number;
}

interface Manifest {
  files: Record<string, { signature: string; sha256: string }>;
}

export function entryPath(kind: string, key: string): string {
  return join(cacheDir(), kind, digest(key).slice(0, 24));
}

/** Runs `work` as the only writer of a cache entry, and explains a cache that cannot be written. */
export async function withEntry<T>(
  entry: string,
  options: LockOptions,
  work: (lockFd: number) => Promise<T>,
): Promise<T> {
  const lock = join(cacheDir(), 'locks', basename(dirname(entry)), basename(entry));
  try {
    return await withLock(lock, options, work);
  } catch (error) {
    throw explain(error);
  }
}

function explain(error: unknown): unknown {
  const elsewhere = 'set UKL_CACHE_DIR to another folder';
  if (isDiskFull(error)) {
    return new UklError(
      `the disk that holds ${cacheDir()} is full`,
      `Free some space (\`ukl clean\` empties the cache), or ${elsewhere}.`,
    );
  }
  const refused = ['EACCES', 'EROFS', 'ENOTDIR'].includes(errorCode(error) ?? '');
  if (refused && (error as NodeJS.ErrnoException).path?.startsWith(cacheDir())) {
    return new UklError(
      `cannot write to the cache: ${(error as Error).message}`,
      `Make ${cacheDir()} a folder that you can write to, or ${elsewhere}.`,
    );
  }
  return error;
}

/**
 * Returns the folder that `produce` filled for this key, calling it only if there is no sound one.
 * The folder is filled under another name and then renamed, so it must not record its own path.
 */
export async function cached(
  kind: string,
  key: string,
  produce: (dir: string) => Promise<void>,
  options: CacheOptions = {},
): Promise<string> {
  const entry = entryPath(kind, key);
  if (await isSound(entry)) {
    // The folder's time says when it was last used. A read-only cache may refuse it.
    await utimes(entry, new Date(), new Date()).catch(() => {});
    return entry;
  }

  await withEntry(entry, options, async () => {
    if (await isSound(entry)) return;
    const partial = `${entry}.partial`;
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial, { recursive: true });
    try {
      await produce(partial);
      await seal(partial);
      await rm(entry, { recursive: true, force: true });
      await rename(partial, entry);
    } finally {
      await rm(partial, { recursive: true, force: true });
    }
  });
  if (options.keepBytes !== undefined) await evict(dirname(entry), options.keepBytes);
  return entry;
}

async function evict(folder: string, keepBytes: number): Promise<void> {
  const stat = (path: string) => statSync(path, { throwIfNoEntry: false });
  const lastUse = (entry: string): number => stat(entry)?.mtimeMs ?? 0;
  const isOld = (used: number): boolean => Date.now() - used > KEEP_MS;
  const entries = readdirSync(folder)
    .filter((name) => !name.endsWith('.partial'))
    .map((name) => ({ entry: join(folder, name), used: lastUse(join(folder, name)) }))
    .sort((a, b) => b.used - a.used);

  let total = 0;
  for (const { entry, used } of entries) {
    for (const name of listFiles(entry)) total += stat(join(entry, name))?.size ?? 0;
    if (total <= keepBytes || !isOld(used)) continue;
    await withEntry(entry, {}, async () => {
      // Another run may have been handed it while we removed the ones before.
      if (isOld(lastUse(entry))) await rm(entry, { recursive: true, force: true });
    });
  }
}

async function seal(dir: string): Promise<void> {
  const manifest: Manifest = { files: {} };
  for (const name of listFiles(dir)) {
    const path = join(dir, name);
    // After a power cut a file can have its size and times but not its data.
    const file = await open(path);
    const [sha256] = await Promise.all([hashFile(path), file.sync()]).finally(() => file.close());
    manifest.files[name] = { signature: statSignature(path), sha256 };
  }
  await writeAtomic(join(dir, MANIFEST), JSON.stringify(manifest));
}

/** Costs one stat per file. Only a file that was touched since it was sealed is read again. */
async function isSound(entry: string): Promise<boolean> {
  if (!existsSync(join(entry, MANIFEST))) return false;
  try {
    const manifest = await readRecord<Manifest>(join(entry, MANIFEST));
    if (!manifest) return false;
    let touched = false;
    for (const [name, sealed] of Object.entries(manifest.files)) {
      const signature = statSignature(join(entry, name));
      if (signature === sealed.signature) continue;
      if ((await hashFile(join(entry, name))) !== sealed.sha256) return false;
      sealed.signature = signature;
      touched = true;
    }
    // Only saves hashing again, so a read-only cache may refuse it.
    if (touched) await writeAtomic(join(entry, MANIFEST), JSON.stringify(manifest)).catch(() => {});
    return true;
  } catch {
    return false;
  }
}
