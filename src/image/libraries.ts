// SPDX-License-Identifier: MIT
import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { UklError } from '../host/error';
import { readElf } from './elf';
import type { Tree } from './tree';

export const LOADER = '/lib64/ld-linux-x86-64.so.2';

/** Every library goes here. The system layer links each folder that a loader searches to it. */
export const LIBRARY_FOLDER = '/usr/lib';

export interface Libraries {
  /** The host's file for each name that the loader will ask for. */
  found: Map<string, string>;
  missing: string[];
}

/**
 * Asks the host's loader what an ELF file needs, as ldd does. Naming the loader ourselves means
 * that no code of the file, nor an interpreter of its choosing, runs on the host.
 */
export function findLibraries(path: string): Libraries {
  const { LD_LIBRARY_PATH } = process.env;
  const { stdout } = spawnSync(LOADER, [realpathSync(path)], {
    env: { LD_LIBRARY_PATH, LD_TRACE_LOADED_OBJECTS: '1' },
    encoding: 'utf8',
  });
  const libraries: Libraries = { found: new Map(), missing: [] };
  for (const [, name, file] of (stdout ?? '').matchAll(/^\t(.+?) => (.+?)(?: \(0x\w+\))?$/gm)) {
    if (file === 'not found') libraries.missing.push(name!);
    else libraries.found.set(basename(name!), realpathSync(file!));
  }
  return libraries;
}

/** The libraries of a program that has to run. Throws unless all are there. */
export function requireLibraries(program: string): Map<string, string> {
  const interpreter = readElf(program)?.interpreter;
  if (!interpreter) return new Map();
  if (basename(interpreter) !== basename(LOADER) || !existsSync(LOADER)) {
    throw new UklError(
      `${program} needs the loader ${interpreter}, and the image has only glibc's`,
      'Use a build of it for glibc, or a static one.',
    );
  }
  const { found, missing } = findLibraries(program);
  if (missing.length > 0) {
    throw new UklError(
      `${program} needs ${missing.join(', ')}, which this machine lacks`,
      'Install the library, or add its folder to LD_LIBRARY_PATH.',
    );
  }
  return found;
}

/** Adds libraries to `tree`, except those that the layer `below` has: Node must keep its own. */
export function addLibraries(tree: Tree, libraries: Map<string, string>, below?: Tree): void {
  for (const [name, source] of libraries) {
    const path = `${LIBRARY_FOLDER}/${name}`;
    if (below?.entries.has(path)) continue;
    tree.addFile(path, source, { mode: 0o755, v8: name.startsWith('libnode.so') });
  }
}
