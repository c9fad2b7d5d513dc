// SPDX-License-Identifier: MIT
import { existsSync, lstatSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached } from '../host/cache';
import { UklError } from '../host/error';
import { digest, hashFile, listFiles, statSignature } from '../host/files';
import type { TaskOptions } from '../host/progress';
import { download, PINNED } from './download';

const DEBIAN_TARBALL = '/usr/src/linux-source-6.12.tar.xz';

/** Where Linux comes from. `id` picks the build tree; `version` changes with the content. */
export type Source = { id: string; version: string } & (
  | { kind: 'tarball'; fetch: (options: TaskOptions) => Promise<string> }
  | { kind: 'folder'; path: string; signatures: Record<string, string> }
);

export async function findSource(path: string | undefined): Promise<Source> {
  if (path === undefined) {
    if (existsSync(DEBIAN_TARBALL)) return tarballSource(DEBIAN_TARBALL);
    const id = PINNED.sha256;
    return { kind: 'tarball', id, version: id, fetch: (options) => download(PINNED, options) };
  }
  if (!existsSync(path)) {
    throw new UklError(
      `there is no kernel source at ${path}`,
      'Give --kernel-source a Linux 6.12 tarball or source folder.',
    );
  }
  const real = realpathSync(path);
  return statSync(real).isDirectory() ? folderSource(real) : tarballSource(real);
}

async function tarballSource(path: string): Promise<Source> {
  // Hashing 150 MB would be the slowest step of a warm run, so remember the result.
  const memo = await cached('checksums', digest(path, statSignature(path)), async (dir) =>
    writeFile(join(dir, 'sha256'), await hashFile(path)),
  );
  const sha256 = readFileSync(join(memo, 'sha256'), 'utf8');
  return { kind: 'tarball', id: sha256, version: sha256, fetch: () => Promise.resolve(path) };
}

/** What a build in the user's own tree may have left there. */
const NOT_SOURCE =
  /^(\.git|\.config.*|\.version|vmlinux.*|include\/config|(arch\/\w+\/)?include\/generated)$|\.(o|a|ko|cmd)$/;

function folderSource(path: string): Source {
  checkVersion(path, path);
  const signatures: Record<string, string> = {};
  for (const name of listFiles(path, (name) => NOT_SOURCE.test(name))) {
    const { size, mtimeMs, ctimeMs } = lstatSync(join(path, name));
    signatures[name] = `${size}:${mtimeMs}:${ctimeMs}`;
  }
  const version = digest(path, JSON.stringify(signatures));
  return { kind: 'folder', id: path, version, path, signatures };
}

/** Refuses a tree that the patches were not written for. `origin` is the user's name for it. */
export function checkVersion(tree: string, origin: string): void {
  const path = join(tree, 'Makefile');
  const makefile = existsSync(path) ? readFileSync(path, 'utf8') : '';
  const version = /^VERSION = (\d+)\nPATCHLEVEL = (\d+)$/m.exec(makefile)?.slice(1).join('.');
  if (version === '6.12') return;
  throw new UklError(
    `${origin} is ${version ? `Linux ${version}` : 'not a Linux source tree'}`,
    'Give --kernel-source a Linux 6.12 tarball or source folder.',
  );
}
