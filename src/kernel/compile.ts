// SPDX-License-Identifier: MIT
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readRecord, writeAtomic } from '../host/files';
import type { TaskOptions } from '../host/progress';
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
  onProgress?.({ step, done });

  const onLine = (line: string): void => {
    const [, tool, made] = STEP.exec(line) ?? [];
    if (made) {
      target = made;
      delete warnings[target];
      if (tool === 'CC' || tool === 'AS') onProgress?.({ step, done: ++done });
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
