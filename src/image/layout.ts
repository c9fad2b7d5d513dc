// SPDX-License-Identifier: MIT
//
// Gives each collected file its place in the guest. The application's folder is /app. Whatever
// lies outside keeps its relative place under /workspace, because Node finds a package's
// dependencies by walking up from its real path.
import { dirname, join, relative } from 'node:path';
import type { Collection } from './collect';
import { GUEST_NODE } from './system';
import { ancestors, isWithin, Tree } from './tree';

export interface Layout {
  /** The application's own files, which change often. */
  sources: Tree;
  /** All that is in a node_modules, which is large and changes seldom. */
  packages: Tree;
  guestPath(hostPath: string): string;
}

export function layOut(root: string, { entries, targets, hoisted }: Collection): Layout {
  const outside = [...entries.keys()].filter((path) => !isWithin(root, path));
  const top = [...ancestors(root)].find((above) => outside.every((path) => isWithin(above, path)))!;
  const mirrored = (path: string): string => join('/workspace', relative(top, path));
  const guestPath = (path: string): string =>
    isWithin(root, path) ? join('/app', path.slice(root.length)) : mirrored(path);

  const sources = new Tree();
  const packages = new Tree();
  for (const [hostPath, entry] of entries) {
    const path = guestPath(hostPath);
    const tree = /\/node_modules(\/|$)/.test(path) ? packages : sources;
    const target = targets.get(hostPath);
    // A project's own Node would run in ring 3.
    if (path.endsWith('/node_modules/.bin/node')) tree.addLink(path, GUEST_NODE);
    else if (target === undefined) tree.add(path, entry);
    else tree.addLink(path, relative(dirname(path), guestPath(target)) || '.');
  }
  sources.addFolder('/app');
  for (const [name, path] of hoisted) packages.addLink(`/node_modules/${name}`, guestPath(path));
  if (outside.length > 0) sources.addLink(mirrored(root), '/app');
  return { sources, packages, guestPath };
}
