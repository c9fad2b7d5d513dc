// SPDX-License-Identifier: MIT
//
// The tests' own native code: an addon, which inside.cjs loads in the guest, and kernel helpers.
// scripts/test runs this file to build the addon.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import headers from 'node-api-headers';
import { root } from './guest.mjs';

const fixtures = join(root, 'test/fixtures');

/** ukl's options for a kernel with the tests' helpers. One file serves all, to link it only once. */
export const withTestHelpers = ['--shim', join(fixtures, 'helpers.c')];

export function buildProbe() {
  const dir = join(fixtures, 'probe');
  const output = join(fixtures, 'build/probe.node');
  const include = join(root, 'native/include');
  const list = (folder) => readdirSync(folder).map((name) => join(folder, name));
  const built = statSync(output, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if ([...list(dir), ...list(include)].every((file) => statSync(file).mtimeMs < built)) return;

  mkdirSync(join(fixtures, 'build'), { recursive: true });
  const flags = '-shared -fPIC -O2 -fexceptions -D_GNU_SOURCE -Wall -Wextra -Werror'.split(' ');
  const sources = list(dir).filter((file) => file.endsWith('.c'));
  execFileSync('gcc', [
    ...flags,
    `-I${headers.include_dir}`,
    `-I${include}`,
    ...sources,
    '-o',
    output,
  ]);
}

if (process.argv[1] === import.meta.filename) buildProbe();
