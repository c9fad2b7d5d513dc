// SPDX-License-Identifier: MIT
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readRecord, writeAtomic } from '../host/files';
import type { TaskOptions } from '../host/progress';
import { parseConfig } from './config';
import { countMissingObjects } from './estimate';
import { make, STEP } from './make';
import { CUSTOM } from './shims';
import type { Tree } from './tree';

/**
 * Builds the kernel, and returns the warnings of the compiler, objtool and the linker. make shows
 * a warning only when it makes the target, so each is remembered until its target is made again.
 */
export async function compile(tree: Tree, { signal, onProgress }: TaskOptions): Promise<string[]> {
  const record = join(tree.dir, 'warnings.json');
  const warnings = (await readRecord<Record<string, string[]>>(record)) ?? {};
  let target = 'make';
  delete warnings[target];
  let done = 0;
  const step = 'Building the kernel';
  const config = parseConfig(readFileSync(join(tree.linux, '.config'), 'utf8'), '.config');
  // Once a tree has been built, nothing tells how much of it make will find out of date.
  const built = existsSync(join(tree.linux, 'vmlinux.a'));
  const total = built ? undefined : countMissingObjects(tree.linux, config);
  onProgress?.({ step, done, total });

  const onLine = (line: string): void => {
    const [, tool, made] = STEP.exec(line) ?? [];
    if (made) {
      target = made;
      delete warnings[target];
      if (tool === 'CC' || tool === 'AS') onProgress?.({ step, done: ++done, total });
    } else if (/\bwarning\b/i.test(line)) {
      (warnings[target] ??= []).push(line);
    }
  };
  try {
    await make(tree, ['bzImage'], { signal, onLine });
  } finally {
    await writeAtomic(record, JSON.stringify(warnings));
  }

  // Another project's helpers leave their objects behind, but not their sources.
  const linked = (name: string): boolean =>
    !name.startsWith(CUSTOM) || existsSync(join(tree.linux, name.replace(/\.o$/, '.c')));
  return Object.entries(warnings).flatMap(([name, lines]) => (linked(name) ? lines : []));
}
