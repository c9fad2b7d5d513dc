// SPDX-License-Identifier: MIT
//
// A build tree is Linux with our changes laid over it, and is updated in place: a file is written
// only when its content changes, so make rebuilds the least that it can.
//
//   linux/     the source, built where it lies
//   pristine/  the original of each file that we changed
//   added/     an empty file for each one that we added
//
// The original is recorded before a file is changed, so an update may be killed at any point.
import { existsSync } from 'node:fs';
import { cp, mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDiskFull, UklError } from '../host/error';
import { exec, ExecError } from '../host/exec';
import { listFiles, readIfExists, readRecord, writeAtomic, writeIfChanged } from '../host/files';
import type { TaskOptions } from '../host/progress';
import type { Files, Inputs } from './inputs';
import { checkVersion, type Source } from './source';

export interface Tree {
  /** The cache entry. */
  dir: string;
  /** The top of the kernel source. */
  linux: string;
  /** The entry's lock, which programs that write to the tree inherit. */
  lockFd: number;
}

const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true });

/** Brings the source into the tree, if it is not there yet. */
export async function checkOut(tree: Tree, source: Source, options: TaskOptions): Promise<void> {
  if (!existsSync(join(tree.linux, 'Makefile'))) await remove(tree.dir);
  if (source.kind === 'folder') await mirror(tree, source, options);
  else if (!existsSync(tree.linux)) await unpack(tree, await source.fetch(options), options);
}

async function unpack(tree: Tree, tarball: string, options: TaskOptions): Promise<void> {
  options.onProgress?.({ step: 'Unpacking the kernel source' });
  const partial = join(tree.dir, 'unpacking');
  await mkdir(partial, { recursive: true });
  try {
    await exec('tar', ['-xf', tarball, '-C', partial, '--strip-components=1', '--no-same-owner'], {
      signal: options.signal,
      fds: [tree.lockFd],
      env: { PATH: process.env.PATH, XZ_OPT: '-T0' },
    });
    checkVersion(partial, tarball);
    await rename(partial, tree.linux);
  } catch (error) {
    await remove(tree.dir);
    if (!(error instanceof ExecError) || isDiskFull(error)) throw error;
    throw new UklError(
      `cannot unpack ${tarball}: ${error.message}`,
      'Give --kernel-source a whole Linux 6.12 tarball, or a source folder.',
    );
  }
}

/** Copies what has changed in the user's source folder, which is itself never written to. */
async function mirror(
  tree: Tree,
  { path, signatures }: Source & { kind: 'folder' },
  { signal, onProgress }: TaskOptions,
): Promise<void> {
  const record = join(tree.dir, 'mirrored.json');
  const before = (await readRecord<typeof signatures>(record)) ?? {};
  const names = Object.keys({ ...before, ...signatures });
  const changed = names.filter((name) => before[name] !== signatures[name]);
  for (const [done, name] of changed.entries()) {
    signal?.throwIfAborted();
    onProgress?.({ step: 'Copying the kernel source', done, total: changed.length });
    // Whatever we laid over this file is laid again afterwards, from the new original.
    for (const place of ['pristine', 'added', 'linux']) await remove(join(tree.dir, place, name));
    if (name in signatures) {
      await cp(join(path, name), join(tree.linux, name), { verbatimSymlinks: true });
    }
  }
  if (changed.length > 0) await writeAtomic(record, JSON.stringify(signatures));
}

/** A file as Linux ships it. */
async function original(tree: Tree, name: string): Promise<Buffer | undefined> {
  if (existsSync(join(tree.dir, 'added', name))) return undefined;
  const saved = await readIfExists(join(tree.dir, 'pristine', name));
  return saved ?? readIfExists(join(tree.linux, name));
}

/** Applies the patches to copies of the originals, and returns every file that we change. */
async function applyPatches(tree: Tree, { files, patches }: Inputs): Promise<Files> {
  const targets = [...patches.values()].flatMap((patch) =>
    [...patch.toString().matchAll(/^\+\+\+ [^/\s]+\/(\S+)/gm)].map((match) => match[1]!),
  );
  const stage = join(tree.dir, 'patching');
  await remove(stage);
  await mkdir(stage);
  for (const name of new Set(targets)) {
    const content = files.get(name) ?? (await original(tree, name));
    if (content) await writeAtomic(join(stage, name), content);
  }
  for (const [name, input] of patches) {
    const args = ['-p1', '--fuzz=0', '--force', '--no-backup-if-mismatch', '--reject-file=-'];
    await exec('patch', args, { cwd: stage, input }).catch((error: unknown) => {
      if (!(error instanceof ExecError) || isDiskFull(error)) throw error;
      throw new UklError(
        `the patch ${name} does not apply to this kernel source\n${error.output.trimEnd()}`,
        'Give --kernel-source an unmodified Linux 6.12.',
      );
    });
  }
  const result = new Map(files);
  for (const name of listFiles(stage)) result.set(name, (await readIfExists(join(stage, name)))!);
  await remove(stage);
  return result;
}

/** Makes the tree equal to Linux plus `inputs`, undoing what earlier inputs did. Returns the changes. */
export async function overlay(tree: Tree, inputs: Inputs): Promise<Files> {
  const wanted = await applyPatches(tree, inputs);

  for (const records of ['pristine', 'added']) {
    for (const name of listFiles(join(tree.dir, records))) {
      if (wanted.has(name)) continue;
      const content = await original(tree, name);
      if (content) await writeIfChanged(join(tree.linux, name), content);
      else await remove(join(tree.linux, name));
      await remove(join(tree.dir, records, name));
    }
  }
  for (const [name, content] of wanted) {
    const before = await original(tree, name);
    await writeIfChanged(join(tree.dir, before ? 'pristine' : 'added', name), before ?? '');
    await writeIfChanged(join(tree.linux, name), content);
  }
  return wanted;
}
