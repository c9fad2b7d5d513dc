// SPDX-License-Identifier: MIT
//
// An earlier ukl, from this repository's history. It builds its kernel from nothing, in a cache of its
// own so that ours keeps its tree.
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';

/** Resolves to a function that runs one of that commit's scripts. */
export async function earlierUkl(t, commit) {
  const scratch = makeFolder(t);
  const cwd = join(scratch, 'ukl');
  const env = { UKL_CACHE_DIR: join(scratch, 'cache') };
  mkdirSync(cwd);
  await succeed(['git', '-C', root, 'archive', '-o', join(scratch, 'ukl.tar'), commit]);
  await succeed(['tar', '-xf', '../ukl.tar'], { cwd });
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'));
  await succeed(['npm', 'run', 'build'], { cwd });
  return (...words) => succeed([process.execPath, ...words], { cwd, env });
}
