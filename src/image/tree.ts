// SPDX-License-Identifier: MIT
import { type Stats, statSync } from 'node:fs';
import { posix } from 'node:path';

/** A file of the host. Its bytes are read only if the layer has to be packed. */
export interface HostFile {
  type: 'file';
  source: string;
  mode: number;
  size: number;
  mtimeMs: number;
  ctimeMs: number;
  /** It gets no date, so that an image does not depend on when the host's tools were installed. */
  undated?: boolean;
  /** Its date follows from its bytes. So installing it again changes no layer, and editing it changes its ETag. */
  datedByContent?: boolean;
  /** It may hold V8, whose code must be made safe for ring 0. */
  v8?: boolean;
  /** It is TypeScript that will be at this path. What is packed is its translation. */
  strippedFor?: string;
  /** Its user and group, if not root's. */
  owner?: number;
  /** The number of a capability that it is permitted. */
  capability?: number;
}

export type Entry =
  | HostFile
  | { type: 'text'; content: string; mode?: number }
  | { type: 'link'; target: string }
  | { type: 'folder'; mode: number; mtimeMs?: number };

/** The plan of one layer: what stands at each absolute path of the guest, parents first. */
export class Tree {
  readonly entries = new Map<string, Entry>();

  /** The first entry for a path stays. */
  add(path: string, entry: Entry): void {
    if (path === '/' || this.entries.has(path)) return;
    this.addFolder(posix.dirname(path));
    this.entries.set(path, entry);
  }

  addFolder(path: string, mode = 0o755): void {
    this.add(path, { type: 'folder', mode });
  }

  addLink(path: string, target: string): void {
    this.add(path, { type: 'link', target });
  }

  addText(path: string, content: string): void {
    this.add(path, { type: 'text', content });
  }

  addFile(path: string, source: string, extra: Partial<HostFile> = {}): void {
    this.add(path, { ...hostFile(source, statSync(source)), undated: true, ...extra });
  }
}

/** Makes a tree independent of when its files were written. */
export function dateByContent({ entries }: Tree): void {
  for (const [path, entry] of entries) {
    if (entry.type === 'file') entries.set(path, { ...entry, datedByContent: true });
    else if (entry.type === 'folder') entries.set(path, { type: 'folder', mode: entry.mode });
  }
}

export function hostFile(source: string, { mode, size, mtimeMs, ctimeMs }: Stats): HostFile {
  return { type: 'file', source, mode: mode & 0o777, size, mtimeMs, ctimeMs };
}

/** Whether `path` is `folder` or lies under it. Both are absolute and normalised. */
export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? '/' : `${folder}/`);
}

/** `folder`, then each folder above it. */
export function* ancestors(folder: string): Generator<string> {
  for (; folder !== '/'; folder = posix.dirname(folder)) yield folder;
  yield '/';
}

/** What stands at a path when `layers` lie on each other, topmost first. */
export function entryAt(layers: Tree[], path: string): Entry | undefined {
  return layers.find((tree) => tree.entries.has(path))?.entries.get(path);
}

/** Linux gives up after as many. */
const MAX_LINKS = 40;

/** Where a path leads through the links of `layers`. Its end need not exist. */
export function realPath(layers: Tree[], path: string): string {
  for (let followed = 0; followed < MAX_LINKS; followed++) {
    const link = [...ancestors(path)].findLast((above) => entryAt(layers, above)?.type === 'link');
    if (!link) break;
    const { target } = entryAt(layers, link) as { target: string };
    path = posix.resolve(link, '..', target, `.${path.slice(link.length)}`);
  }
  return path;
}
