// SPDX-License-Identifier: MIT
//
// Native code among the application's files: the libraries it needs, and what cannot load.
import { relative } from 'node:path';
import type { Collection } from './collect';
import { foreignPlatform, readElf } from './elf';
import { findLibraries } from './libraries';

export interface NativeNeeds {
  libraries: Map<string, string>;
  warnings: string[];
}

/** The package that an addon belongs to. Its builds for glibc and for musl count as one. */
function packageOf(path: string): string {
  const folder = /^.*\/node_modules\/(@[^/]+\/)?[^/]+/.exec(path) ?? /^.*\/prebuilds\//.exec(path);
  return (folder?.[0] ?? path).replace(/-?(musl|gnu|glibc)/g, '');
}

export function inspectNativeCode(root: string, { entries }: Collection): NativeNeeds {
  const libraries = new Map<string, string>();
  const usable = new Set<string>();
  const unusable = new Map<string, string>();

  for (const [path, entry] of entries) {
    if (entry.type !== 'file') continue;
    const addon = path.endsWith('.node');
    // Some file systems mark every file executable, so go by the name before opening one.
    const program = entry.mode & 0o100 && /\/[^./]+$|\.so(\.\d+)*$/.test(path);
    if (!addon && !program) continue;

    const elf = readElf(entry.source);
    const dynamic = elf && (addon || elf.interpreter || path.includes('.so'));
    const needs = dynamic ? findLibraries(entry.source) : undefined;
    for (const [name, file] of needs?.found ?? []) libraries.set(name, file);
    if (!addon) continue;

    const problem = needs ? lacking(needs.missing) : builtFor(foreignPlatform(entry.source));
    if (problem) unusable.set(packageOf(path), `the addon ${relative(root, path)} ${problem}`);
    else if (elf) usable.add(packageOf(path));
  }
  // Many packages carry a build for every platform, and choose among them when they load.
  const warnings = [...unusable].filter(([name]) => !usable.has(name)).map(([, text]) => text);
  return { libraries, warnings };
}

function lacking(missing: string[]): string | undefined {
  if (missing.some((name) => name.includes('musl'))) return builtFor('Linux with musl');
  if (missing.length === 0) return undefined;
  return `needs ${missing.join(', ')}, which this machine lacks, and will not load`;
}

function builtFor(platform: string | undefined): string | undefined {
  return platform && `is built for ${platform} and will not load; try \`npm rebuild\``;
}
