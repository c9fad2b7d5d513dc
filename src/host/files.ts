// SPDX-License-Identifier: MIT
import { createHash, randomUUID } from 'node:crypto';
import { createReadStream, readdirSync, statSync } from 'node:fs';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from './error';

/** A SHA-256 of several values. Each is framed, so no two lists give the same stream. */
export function digest(...parts: (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${Buffer.byteLength(part)}:`).update(part);
  return hash.digest('hex');
}

/** The SHA-256 of a file of any size. */
export async function hashFile(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) {
    hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}

/** Changes whenever the file does. It includes ctime, which no program can set back. */
export function statSignature(path: string): string {
  const { size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
  return `${size}:${mtimeNs}:${ctimeNs}`;
}

/** All but the folders under `root`, relative and sorted. A missing `root` is empty. */
export function listFiles(root: string, skip?: (path: string) => boolean): string[] {
  const found: string[] = [];
  const visit = (folder: string): void => {
    for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (skip?.(path)) continue;
      if (entry.isDirectory()) visit(path);
      else found.push(path);
    }
  };
  if (statSync(root, { throwIfNoEntry: false })) visit('');
  return found.sort();
}

export async function readIfExists(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Reads one of our own records. A missing or damaged one counts as never written. */
export async function readRecord<T extends object>(path: string): Promise<T | undefined> {
  const text = await readIfExists(path);
  try {
    const value: unknown = JSON.parse(String(text));
    return typeof value === 'object' && value !== null ? (value as T) : undefined;
  } catch {
    return undefined;
  }
}

/** Lets `write` fill a temporary file, then renames it: readers see the old file or the new. */
export async function replaceFile(
  path: string,
  write: (temporary: string) => Promise<void>,
): Promise<void> {
  const temporary = join(dirname(path), `.${basename(path)}.${randomUUID()}`);
  try {
    await write(temporary);
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}

export async function writeAtomic(path: string, data: string | Uint8Array): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await replaceFile(path, (temporary) => writeFile(temporary, data));
}

/** Leaves an equal file alone: make rebuilds whatever depends on a file with a new mtime. */
export async function writeIfChanged(path: string, data: string | Uint8Array): Promise<void> {
  if (!(await readIfExists(path))?.equals(Buffer.from(data))) await writeAtomic(path, data);
}
