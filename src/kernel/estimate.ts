// SPDX-License-Identifier: MIT
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from './config';

/** Where Kbuild starts, with the folders that the top makefiles add by other means. */
const TOP = ['.', 'lib', 'arch/x86/lib', 'arch/x86/pci', 'arch/x86/boot'];

/**
 * Roughly how many objects are yet to be compiled for the first time, for the progress bar. make
 * cannot say, so this follows the "obj-$(CONFIG_X) += x.o" lines and ignores all the rest.
 */
export function countMissingObjects(linux: string, config: Config): number {
  const expand = (_: string, name: string): string =>
    ({ SRCARCH: 'x86', BITS: '64' })[name] ?? (config.get(name) === 'y' ? 'y' : 'n');
  const seen = new Set<string>();
  let missing = 0;

  const visit = (folder: string): void => {
    const makefile = ['Kbuild', 'Makefile'].map((name) => join(folder, name)).find(existsSync);
    if (!makefile) return;
    const text = readFileSync(makefile, 'latin1').replaceAll('\\\n', ' ');
    const lists = new Map<string, string[]>();
    const lines = text
      .replace(/\$\((\w+)\)/g, expand)
      .matchAll(/^([\w-]+)-(?:y|objs)\s*[:+]?=(.*)/gm);
    for (const [, owner, items] of lines) {
      lists.set(owner!, [...(lists.get(owner!) ?? []), ...items!.trim().split(/\s+/)]);
    }
    const add = (item: string): void => {
      const path = join(folder, item);
      if (seen.has(path)) return;
      seen.add(path);
      if (item.endsWith('/')) return visit(path);
      if (!item.endsWith('.o')) return;
      lists.get(item.slice(0, -2))?.forEach(add);
      const hasSource = ['c', 'S'].some((type) => existsSync(path.replace(/o$/, type)));
      if (hasSource && !existsSync(path)) missing++;
    };
    for (const owner of ['obj', 'lib', 'setup']) lists.get(owner)?.forEach(add);
  };

  for (const folder of TOP) visit(join(linux, folder));
  return missing;
}
