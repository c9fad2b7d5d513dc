// SPDX-License-Identifier: MIT
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UklError } from '../host/error';
import { readJsonObject } from '../host/text';
import { foreignPlatform, readElf, readSpan } from './elf';
import { ancestors, isWithin } from './tree';

export interface Application {
  /** A script for Node, an x86-64 Linux program, or a file from `ukl build`. */
  kind: 'script' | 'program' | 'bootable';
  /** The file to run. */
  entry: string;
  /** The folder that becomes /app. */
  root: string;
  /** The package.json in `root`, if there is one. */
  manifest?: Record<string, unknown>;
  /** The entry is an installed program, whose neighbours are no part of it. */
  alone?: boolean;
}

const PROGRAM_FOLDERS = [
  '/bin',
  '/sbin',
  '/usr/bin',
  '/usr/sbin',
  '/usr/local/bin',
  '/usr/local/sbin',
];

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

/** As `node PATH` looks for it. */
function findScript(path: string): string | undefined {
  return [path, `${path}.js`, join(path, 'index.js')].find(isFile);
}

function findEntry(given: string): string {
  const path = resolve(given);
  const manifest = join(path, 'package.json');
  const { main } = isFile(manifest) ? readJsonObject(manifest) : { main: undefined };
  const entry = (typeof main === 'string' && findScript(resolve(path, main))) || findScript(path);
  if (entry) return entry;

  if (typeof main === 'string') {
    throw new UklError(
      `${manifest} names ${main} as "main", and there is no such file`,
      'Build the project first, or give the script to run.',
    );
  }
  if (!existsSync(path)) throw new UklError(`cannot find ${given}`);
  if (!statSync(path).isDirectory()) throw new UklError(`${given} is not a regular file`);
  throw new UklError(
    `${given} has no index.js, nor a package.json with "main"`,
    'Give the script to run.',
  );
}

/** A kernel carries the boot protocol's magic, or as ELF has its code in the upper half. */
function isBootable(path: string): boolean {
  const head = readSpan(path, { offset: 0, size: 0x206 });
  if (head.toString('latin1', 0x1fe, 0x200) === '\x55\xaa') return head.includes('HdrS', 0x202);
  return readElf(path)?.kernel ?? false;
}

/** Works out what ENTRY is, and which folder belongs to it. */
export function findApplication(given: string): Application {
  const found = findEntry(given);
  if (isBootable(found)) return { kind: 'bootable', entry: found, root: dirname(found) };

  const platform = foreignPlatform(found);
  if (platform) throw new UklError(`${given} is a program for ${platform}, not x86-64 Linux`);

  // Node follows a link to its script. A program keeps the name that it was called by, since
  // some, such as redis-server, choose what to do by it.
  const kind = readElf(found) ? 'program' : 'script';
  const entry =
    kind === 'script' ? realpathSync(found) : join(realpathSync(dirname(found)), basename(found));
  const folder = dirname(entry);
  if (kind === 'program' && PROGRAM_FOLDERS.some((installed) => isWithin(installed, folder))) {
    return { kind, entry, root: folder, alone: true };
  }
  const root = [...ancestors(folder)].find((above) => isFile(join(above, 'package.json')));
  if (!root) return { kind, entry, root: folder };
  return { kind, entry, root, manifest: readJsonObject(join(root, 'package.json')) };
}
