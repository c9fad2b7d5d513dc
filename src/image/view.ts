// SPDX-License-Identifier: MIT
import type { Collection } from './collect';
import type { Layout } from './layout';
import { type Entry, entryAt, realPath, type Tree } from './tree';

/** An image's files, as the application will see them. */
export interface View {
  workdir: string;
  /** Where the guest has the file with this real path on the host, if it was packed. */
  placeOf(hostPath: string): string | undefined;
  realPath(guestPath: string): string;
  /** Follows links. */
  entryAt(guestPath: string): Entry | undefined;
}

export function viewOf(
  layers: Tree[],
  { entries }: Collection,
  layout: Layout,
  workdir: string,
): View {
  return {
    workdir,
    placeOf: (path) => (entries.has(path) ? layout.guestPath(path) : undefined),
    realPath: (path) => realPath(layers, path),
    entryAt: (path) => entryAt(layers, realPath(layers, path)),
  };
}
