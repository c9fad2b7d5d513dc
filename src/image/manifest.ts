// SPDX-License-Identifier: MIT
//
// What the package.json files among an application's packages say.
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { isObject, readJsonObject } from '../host/text';

export const hasManifest = (folder: string): boolean => existsSync(join(folder, 'package.json'));

/** Whether `path` belongs to a package that was installed, and not to the project in `root`. */
export const isInstalled = (root: string, path: string): boolean =>
  /(^|\/)node_modules\//.test(relative(root, path));

export function readManifest(folder: string): Record<string, unknown> {
  try {
    return readJsonObject(join(folder, 'package.json'));
  } catch {
    // Packages ship broken manifests as fixtures. Node complains if one of them matters.
    return {};
  }
}

export function isWorkspaceRoot(folder: string): boolean {
  return 'workspaces' in readManifest(folder) || existsSync(join(folder, 'pnpm-workspace.yaml'));
}

/** Only well-formed names, since each becomes part of a path. */
export function declaredDependencies(folder: string, development: boolean): string[] {
  const { dependencies, optionalDependencies, peerDependencies, devDependencies } =
    readManifest(folder);
  return [dependencies, optionalDependencies, peerDependencies, development && devDependencies]
    .filter(isObject)
    .flatMap((group) => Object.keys(group))
    .filter((name) => /^(@[^/]+\/)?[^./][^/]*$/.test(name));
}
