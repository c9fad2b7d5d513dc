// SPDX-License-Identifier: MIT
//
// Yarn's Plug'n'Play keeps packages in archives, by default in the user's home folder, and finds
// them by a map of the host's paths.
import { dirname, join, resolve } from 'node:path';
import { UklError } from '../host/error';
import { findSource } from '../typescript/modules';
import type { Application } from './application';
import { readImports } from './imports';
import { findPackage } from './installed';
import { declaredDependencies } from './manifest';
import { findScript, isFile } from './project';
import { ancestors } from './tree';

/** The packages that a script loads, itself or through its own files. A bundle loads none. */
function packagesLoadedBy(entry: string): string[] {
  const files = new Set([entry]);
  const packages: string[] = [];
  for (const file of files) {
    const imports = readImports(file);
    packages.push(...imports.packages);
    for (const name of imports.relative) {
      const next = findSource(name, file) ?? findScript(resolve(dirname(file), name));
      if (next) files.add(next);
    }
  }
  return packages;
}

/** `mentioned` shows whether the user loads the map, as one can whose cache is in the project. */
export function refusePlugAndPlay(
  { kind, root, entry, alone }: Application,
  mentioned: string[],
): void {
  if (alone || kind === 'program' || mentioned.some((name) => name.includes('.pnp.'))) return;
  const maps = [...ancestors(root)].flatMap((above) => [
    join(above, '.pnp.cjs'),
    join(above, '.pnp.js'),
  ]);
  const map = maps.find(isFile);
  if (!map) return;

  const declared = [root, dirname(map)].flatMap((folder) => declaredDependencies(folder, true));
  const needed = kind === 'script' ? packagesLoadedBy(entry!) : declared;
  const lacking = needed.find(
    (name) => name !== 'ukl' && declared.includes(name) && !findPackage(root, name),
  );
  if (!lacking) return;
  throw new UklError(
    `${lacking} is installed by Yarn Plug'n'Play (${map}), which the guest cannot use`,
    'Run `yarn config set nodeLinker node-modules && yarn install`.',
  );
}
