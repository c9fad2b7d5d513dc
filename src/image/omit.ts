// SPDX-License-Identifier: MIT
//
// --omit dev: the installed packages that only development needs.
import { realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findPackage, listPackages } from './installed';
import { declaredDependencies, isWorkspaceRoot } from './manifest';
import { ancestors, isWithin } from './tree';

const isInstalled = (folder: string): boolean => folder.includes('/node_modules/');

const realFolder = (from: string, name: string): string | undefined => {
  const found = findPackage(from, name);
  return found && realpathSync(found);
};

/** The real folders of all that `projects` need, at any depth. */
function neededBy(projects: string[], development: boolean): Set<string> {
  const needed = new Set(projects);
  for (const folder of needed) {
    for (const name of declaredDependencies(folder, development && !isInstalled(folder))) {
      const found = realFolder(folder, name);
      if (found) needed.add(found);
    }
  }
  return needed;
}

/** Real folders. A package that nothing declares is not among them, as something may load it. */
export function developmentPackages(root: string): Set<string> {
  const members = listPackages(join(root, 'node_modules'))
    .flatMap((name) => realFolder(root, name) ?? [])
    .filter((folder) => isWithin(root, folder) && !isInstalled(folder));
  const workspace = [...ancestors(dirname(root))].find(isWorkspaceRoot);
  const projects = [root, ...members, ...(workspace ? [workspace] : [])];
  const kept = neededBy(projects, false);
  return new Set([...neededBy(projects, true)].filter((one) => isInstalled(one) && !kept.has(one)));
}
