// SPDX-License-Identifier: MIT
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UklError } from '../host/error';
import { foreignPlatform, readElf, readSpan } from './elf';
import { shellOf } from './launchers';
import { findScript, isFile, type Project, projectAround, projectAt } from './project';
import { fromStartScript } from './start-script';
import { isWithin } from './tree';

/** A word of Node's command line. If it is a relative path, it starts from `base` on the host. */
export interface Word {
  text: string;
  base: string;
}

export interface Application extends Project {
  /**
   * script    Node runs `entry`
   * node      Node runs with no script of ours, as for --test
   * launcher  a shell or the like starts Node
   * program   `entry` is an x86-64 Linux program
   * bootable  `entry` is a file from `ukl build`
   */
  kind: 'script' | 'node' | 'launcher' | 'program' | 'bootable';
  /** The file to run. */
  entry?: string;
  /** The folder is no part of it, as for an installed program. */
  alone?: boolean;
  /** The package in node_modules that `entry` belongs to. */
  tool?: Project;
  /** The host's Node, if ENTRY named one. */
  node?: string;
  nodeArgs?: Word[];
  /** For --test. */
  tests?: Word[];
  /** The guest's command that comes before `entry`. */
  launcher?: string[];
  /** Words from which the launcher takes what to start. */
  mentions?: string[];
  /** Host programs that this needs on the guest's PATH. */
  programs?: string[];
  /** These come before the user's own arguments, and variables. */
  args?: string[];
  env?: Record<string, string>;
  warnings?: string[];
}

const PROGRAM_FOLDERS = [
  '/bin',
  '/sbin',
  '/usr/bin',
  '/usr/sbin',
  '/usr/local/bin',
  '/usr/local/sbin',
];

/** Tried in a folder that has nothing for `node .` to run, nor a start script. */
const LAST_RESORTS = ['server.js', 'index.ts', 'server.ts'];

function noEntry(given: string): UklError {
  const path = resolve(given);
  const main = projectAt(path).manifest?.main;
  if (typeof main === 'string') {
    return new UklError(
      `${join(path, 'package.json')} names ${main} as "main", and there is no such file`,
      main.includes('\\')
        ? 'Write / between folders.'
        : 'Build the project first, or give the script to run.',
    );
  }
  if (!existsSync(path)) {
    const fix = /^(node|npm|yarn|pnpm)$/.test(given)
      ? 'Give the script itself, or "." for the start script of this project.'
      : undefined;
    return new UklError(`cannot find ${given}`, fix);
  }
  if (!statSync(path).isDirectory()) return new UklError(`${given} is not a regular file`);
  return new UklError(
    `${given} has no index.js, nor a package.json with "main" or a "start" script`,
    'Give the script to run.',
  );
}

/** A kernel carries the boot protocol's magic, or as ELF has its code in the upper half. */
function isBootable(path: string): boolean {
  const head = readSpan(path, { offset: 0, size: 0x206 });
  if (head.toString('latin1', 0x1fe, 0x200) === '\x55\xaa') return head.includes('HdrS', 0x202);
  return readElf(path)?.kernel ?? false;
}

/** The project that has installed the file. A global install has none. */
function installerOf(path: string): Project | undefined {
  const [, folder, inBin] = /^(.+?)\/node_modules\/(\.bin\/)?/s.exec(path) ?? [];
  const project = folder === undefined ? undefined : projectAt(realpathSync(folder));
  return project?.manifest || inBin ? project : undefined;
}

/** `found` is the path that `entry` was given by, with any links. */
function homeOf(
  found: string,
  entry: string,
  given: string,
): Pick<Application, 'root' | 'manifest' | 'tool'> {
  const own = projectAround(dirname(entry));
  // A package that is given as a folder is the application, and so is one of ukl's examples.
  if (!isFile(given) || found.includes('/node_modules/ukl/')) return own;
  const installer = installerOf(found) ?? installerOf(entry);
  if (!installer || installer.root === own.root) return own;
  // Whoever stands in the package is working on it.
  if (isWithin(own.root, process.cwd()) && !found.includes('/.bin/')) return own;
  return { ...installer, tool: own };
}

function fromFile(found: string, given: string): Application {
  if (isBootable(found)) return { kind: 'bootable', entry: found, root: dirname(found) };

  const platform = foreignPlatform(found);
  if (platform) throw new UklError(`${given} is a program for ${platform}, not x86-64 Linux`);

  if (readElf(found)) {
    // It keeps the name that it was called by, since some, such as redis-server, go by that.
    const root = realpathSync(dirname(found));
    const entry = join(root, basename(found));
    const alone = PROGRAM_FOLDERS.some((installed) => isWithin(installed, root));
    return { kind: 'program', entry, ...(alone ? { root, alone } : homeOf(found, entry, given)) };
  }
  // Node follows a link to its script.
  const entry = realpathSync(found);
  const script = { entry, ...homeOf(found, entry, given) };
  const [shell, ...options] = shellOf(entry) ?? [];
  if (!shell) return { kind: 'script', ...script };
  if (/^(a|da)?sh$/.test(shell))
    return { kind: 'launcher', launcher: ['/bin/sh', ...options], ...script };
  const launcher = [`/usr/local/bin/${shell}`, ...options];
  return { kind: 'launcher', launcher, programs: [shell], ...script };
}

/** Works out what ENTRY is, and which folder belongs to it. */
export function findApplication(given: string): Application {
  const path = resolve(given);
  const script = findScript(path);
  if (script) return fromFile(script, given);

  const started = existsSync(path) && fromStartScript(projectAt(realpathSync(path)));
  if (started) return started;
  // To run another file in place of a "main" that is not built yet would be a surprise.
  const names = projectAt(path).manifest?.main ? [] : LAST_RESORTS;
  const other = names.map((name) => join(path, name)).find(isFile);
  if (!other) throw noEntry(given);
  return fromFile(other, given);
}
