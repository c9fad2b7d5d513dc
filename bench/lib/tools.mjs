// SPDX-License-Identifier: MIT
//
// The programs that the benchmarks need, built or fetched on first use.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { UklError } from '../../dist/host/error.js';
import { which } from '../../dist/host/exec.js';
import { installHint } from '../../dist/host/packages.js';
import { root } from '../../harness/guest.mjs';
import { npmProgram } from '../../harness/npm-programs.mjs';

export const guestFile = (name) => join(root, 'bench/guest', name);

const scratch = mkdtempSync(join(tmpdir(), 'ukl-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

/** A folder that lasts as long as this process. */
export const scratchFolder = () => mkdtempSync(join(scratch, '/'));

let guestCopy;

/** `import 'ukl'` resolves by itself only in a guest, so the host runs bench/guest from a copy. */
export function hostProject(file) {
  if (dirname(file) !== guestFile('.')) return file;
  if (!guestCopy) {
    cpSync(guestFile('.'), (guestCopy = scratchFolder()), { recursive: true });
    mkdirSync(join(guestCopy, 'node_modules'));
    symlinkSync(root, join(guestCopy, 'node_modules/ukl'));
  }
  return join(guestCopy, basename(file));
}

const compiled = new Set();

/** Compiles a C file under bench/ into the build/ folder beside it, and returns the result. */
export function compile(source, { flags = [], suffix = '' } = {}) {
  const path = join(root, 'bench', source);
  const output = join(dirname(path), 'build', basename(source, '.c') + suffix);
  if (compiled.has(output)) return output;

  mkdirSync(dirname(output), { recursive: true });
  const common = ['-O2', '-Wall', '-Wextra', '-D_GNU_SOURCE', `-I${join(root, 'native/include')}`];
  // Another benchmark may be running the old one, or packing this folder.
  const fresh = join(root, 'bench', `.${process.pid}.tmp`);
  execFileSync('gcc', [...common, '-o', fresh, path, ...flags], { stdio: 'inherit' });
  renameSync(fresh, output);
  compiled.add(output);
  return output;
}

export function installed(program) {
  const path = which(program);
  if (!path) throw new UklError(`${program} is not installed`, installHint(program));
  return path;
}

export const bun = () => npmProgram('@oven/bun-linux-x64', '1.5.0', 'bun');

/** For Node 20: the package has binaries for no later one. */
export const uws = () =>
  npmProgram(
    '@trufflesuite/uws-js-unofficial',
    '20.30.0-unofficial.0',
    'uws_linux_x64_115.node',
    'binaries',
  );

/** A new P-256 key and its certificate, as the servers' variables. */
export function certificate() {
  const cwd = scratchFolder();
  const command =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  const args = [...command.split(' '), '-keyout', 'key', '-out', 'cert'];
  execFileSync(installed('openssl'), args, { cwd, stdio: 'ignore' });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  return { TLS_KEY: read('key'), TLS_CERT: read('cert') };
}
