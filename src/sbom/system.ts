// SPDX-License-Identifier: MIT
//
// The programs and libraries that come from the building machine, by their Debian packages.
import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { hashFile, readIfExists } from '../host/files';
import { packageRoot } from '../host/paths';
import { readElf } from '../image/elf';
import { isWithin } from '../image/tree';
import type { Component } from './component';

/** Its status says only that some file is in no package. Without dpkg there are no lines. */
const dpkg = (...args: string[]): string[] =>
  spawnSync('dpkg-query', args, { encoding: 'utf8', maxBuffer: Infinity }).stdout?.split('\n') ??
  [];

/** dpkg knows some files by their names from before /lib was a link to /usr/lib. */
const namesOf = (file: string): string[] => [
  realpathSync(file),
  realpathSync(file).replace(/^\/usr/, ''),
];

function ownersOf(files: string[]): Map<string, string> {
  const patterns = files.flatMap(namesOf).map((name) => name.replace(/[*?[\\]/g, '\\$&'));
  const pairs = dpkg('--search', '--', ...patterns).flatMap((line): [string, string][] => {
    const [, owner, path] = /^([^ ,]+)(?:, \S+)*: (\/.*)$/.exec(line) ?? [];
    return owner ? [[path!, owner]] : [];
  });
  return new Map(pairs);
}

async function distribution(): Promise<{ name: string; version: string }> {
  const text = String((await readIfExists('/etc/os-release')) ?? '');
  const field = (key: string): string =>
    new RegExp(`^${key}="?([^"\n]*)`, 'm').exec(text)?.[1] ?? '';
  return { name: field('ID'), version: field('VERSION_ID') };
}

/** A program that is in no package is listed by its hash. */
export async function systemComponents(sources: string[]): Promise<Component[]> {
  const files = sources.filter((file) => !isWithin(packageRoot, file));
  const owners = ownersOf(files);
  const ownerOf = (file: string): string | undefined =>
    namesOf(file)
      .map((name) => owners.get(name))
      .find(Boolean);
  const system = await distribution();
  const packages = [...new Set(files.flatMap((file) => ownerOf(file) ?? []))];
  const format = '--showformat=${Package} ${Version} ${Architecture} ${source:Package}\n';
  const lines = packages.length > 0 ? dpkg('--show', format, ...packages).filter(Boolean) : [];
  const known = lines.map((line): Component => {
    const [name = '', version = '', arch, source] = line.split(' ');
    const where = `arch=${arch}&distro=${system.name}-${system.version}&upstream=${encodeURIComponent(source!)}`;
    const purl = `pkg:deb/${system.name}/${encodeURIComponent(name)}@${encodeURIComponent(version)}?${where}`;
    return { type: 'library', name, version, purl };
  });

  const components: Component[] =
    known.length > 0 ? [{ type: 'operating-system', ...system }, ...known] : [];
  for (const file of files.filter((one) => !ownerOf(one) && readElf(one))) {
    const hashes = [{ alg: 'SHA-256' as const, content: await hashFile(file) }];
    components.push({ type: 'file', name: basename(file), hashes });
  }
  return components;
}
