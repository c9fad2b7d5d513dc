// SPDX-License-Identifier: MIT
//
// Packages in node_modules folders, where Node would look for them.
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ancestors } from './tree';

/** Nearest first. They need not exist. */
export const packageFolders = (folder: string): string[] =>
  [...ancestors(folder)]
    .filter((above) => basename(above) !== 'node_modules')
    .map((above) => join(above, 'node_modules'));

export function findPackage(folder: string, name: string): string | undefined {
  return packageFolders(folder)
    .map((packages) => join(packages, name))
    .find((candidate) => existsSync(candidate));
}

/** The names of all that a node_modules folder holds. */
export function listPackages(packages: string): string[] {
  const namesIn = (folder: string): string[] => {
    try {
      return readdirSync(folder)
        .filter((name) => !name.startsWith('.'))
        .sort();
    } catch {
      return [];
    }
  };
  return namesIn(packages).flatMap((name) =>
    name.startsWith('@') ? namesIn(join(packages, name)).map((inner) => `${name}/${inner}`) : name,
  );
}
