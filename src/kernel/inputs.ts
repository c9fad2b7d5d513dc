// SPDX-License-Identifier: MIT
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode, UklError } from '../host/error';
import { digest, listFiles } from '../host/files';

/** Contents by name. */
export type Files = Map<string, Buffer>;

/**
 * All that goes into a kernel besides Linux itself. It is read once, so that a file saved during
 * the build cannot end up under the key of its earlier content.
 */
export interface Inputs {
  /** Laid over the source tree. */
  files: Files;
  /** Applied in order. */
  patches: Files;
  /** Merged in order over tinyconfig. */
  fragments: Files;
}

function readFolder(folder: string, prefix = ''): [string, Buffer][] {
  return listFiles(folder).map((name) => [join(prefix, name), readFileSync(join(folder, name))]);
}

export function readUserFile(what: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const reasons: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'permission denied',
    };
    const reason = reasons[errorCode(error) ?? ''] ?? (error as Error).message;
    throw new UklError(`cannot read the ${what} ${path}: ${reason}`);
  }
}

/** Reads the kernel's inputs from the package at `root`. */
export function readInputs(
  root: string,
  options: { config?: string; debug?: boolean; disk?: boolean; tracing?: boolean },
): Inputs {
  const files = new Map([
    ...readFolder(join(root, 'kernel/files')),
    ...readFolder(join(root, 'kernel-shims'), 'ukl/shims'),
  ]);
  for (const name of ['ukl_abi.h', 'ukl_clock.h', 'ukl_lock.h', 'ukl_pump.h']) {
    const header = join(root, 'native/include', name);
    if (existsSync(header)) files.set(`include/linux/${name}`, readFileSync(header));
  }

  const patches = readFolder(join(root, 'kernel/patches'));

  const fragments: Files = new Map();
  const names = ['base.config', 'ukl.config'];
  if (options.disk) names.push('disk.config');
  if (options.tracing) names.push('tracing.config');
  if (options.debug) names.push('debug.config');
  for (const name of names) {
    fragments.set(name, readFileSync(join(root, 'kernel/config', name)));
  }
  if (options.config) fragments.set(options.config, readUserFile('kernel config', options.config));

  return { files, patches: new Map(patches.filter(([n]) => n.endsWith('.patch'))), fragments };
}

export function digestInputs({ files, patches, fragments }: Inputs): string {
  return digest(
    digest(...[...files].flat()),
    digest(...patches.values()),
    digest(...fragments.values()),
  );
}
