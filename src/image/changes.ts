// SPDX-License-Identifier: MIT
//
// Follows the host's files of an image, and says what a running guest needs to be up to date.
import { existsSync, type FSWatcher, lstatSync, watch } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode } from '../host/error';
import { STRIPPED_FOLDER } from '../typescript/strip';
import type { Plan } from '.';
import { ancestors, type Entry, hostFile, Tree } from './tree';

export interface Changes {
  /** Guest paths. These go first. */
  removed: string[];
  written: Tree;
  /** A host path that led to this. */
  cause?: string;
}

type Files = Map<string, Entry>;

/** An editor saves in several steps, and a compiler writes many files. */
const SETTLE_MS = 50;

/** These decide which other files belong to the image. */
const DECISIVE = ['package.json', '.uklignore'];

const filesOf = ({ trees }: Plan): Files =>
  new Map(
    Object.values(trees)
      .reverse()
      .flatMap((tree) => [...tree.entries]),
  );

const isSame = (a: Entry, b?: Entry): boolean =>
  a.type === 'folder' ? b?.type === 'folder' : JSON.stringify(a) === JSON.stringify(b);

function difference(before: Files, after: Files): Changes {
  const isGone = (path: string): boolean => before.get(path)?.type !== after.get(path)?.type;
  const removed = [...before.keys()].filter((path) => isGone(path) && !isGone(posix.dirname(path)));
  const written = new Tree();
  for (const [path, entry] of after) {
    const old = before.get(path);
    if (entry !== old && !isSame(entry, old)) written.entries.set(path, entry);
  }
  return { removed, written };
}

export class ChangeWatcher {
  private readonly watchers = new Map<string, FSWatcher>();
  private readonly touched = new Set<string>();
  /** Paths that are there, and that planning has left out. */
  private readonly leftOut = new Set<string>();
  private wake = (): void => {};
  /** Files may have changed since they were packed. */
  private mustPlan = true;
  /** What the guest has. */
  private files: Files;

  constructor(
    private plan: Plan,
    private readonly planAgain: () => Promise<Plan>,
    private readonly isIrrelevant: (hostPath: string) => boolean,
  ) {
    this.files = filesOf(plan);
    this.watchFolders();
  }

  /** Waits for files to be touched, and has `apply` pass on what differs. After a failure, call it again. */
  async next(apply: (changes: Changes) => Promise<void>): Promise<void> {
    if (this.touched.size === 0 && !this.mustPlan)
      await new Promise<void>((go) => (this.wake = go));
    await sleep(SETTLE_MS, undefined, { ref: false });
    const causes = [...this.touched].filter(
      (path) => !this.isIrrelevant(path) && (this.plan.view.placeOf(path) ?? existsSync(path)),
    );
    this.touched.clear();
    const edited = this.mustPlan ? undefined : this.withEdits(causes);
    this.mustPlan = false;
    const files = edited ?? (await this.planned(causes));
    const changes = difference(this.files, files);
    const cause = causes.find((path) => !this.leftOut.has(path));
    if (changes.removed.length + changes.written.entries.size > 0)
      await apply({ ...changes, cause });
    this.files = files;
  }

  close(): void {
    for (const watcher of this.watchers.values()) watcher.close();
    this.watchers.clear();
  }

  /** Planning reads all of node_modules, and an edit to a file that the image has needs none. */
  private withEdits(paths: string[]): Files | undefined {
    // There an edit could name another package, which would have to be packed.
    const above = [...ancestors(dirname(this.plan.root))];
    if (paths.length > 0 && above.some((folder) => existsSync(join(folder, 'node_modules'))))
      return;

    const files = new Map(this.files);
    for (const path of paths) {
      const place = this.plan.view.placeOf(path);
      const stats = lstatSync(path, { throwIfNoEntry: false });
      const isSource = place && this.plan.trees.app.entries.get(place)?.type === 'file';
      if (!isSource || !stats?.isFile() || DECISIVE.includes(basename(path))) return;
      for (const copy of [place, STRIPPED_FOLDER + place]) {
        const old = files.get(copy);
        if (old?.type === 'file') files.set(copy, { ...old, ...hostFile(path, stats) });
      }
    }
    return files;
  }

  private async planned(causes: string[]): Promise<Files> {
    this.plan = await this.planAgain();
    if (causes.some((path) => DECISIVE.includes(basename(path)))) this.leftOut.clear();
    for (const path of causes) {
      const isLeftOut = !this.plan.view.placeOf(path) && existsSync(path);
      if (isLeftOut && !DECISIVE.includes(basename(path))) this.leftOut.add(path);
    }
    // A file may have come to a new folder before its watch did.
    this.mustPlan = this.watchFolders();
    return filesOf(this.plan);
  }

  /** An install shows in node_modules itself, so nothing below is watched. Returns whether any is new. */
  private watchFolders(): boolean {
    const { root, files, view } = this.plan;
    const folderOf = (path: string): string =>
      view.entryAt(view.placeOf(path)!)?.type === 'folder' ? path : dirname(path);
    const own = files.filter((path) => !view.placeOf(path)!.includes('/node_modules/'));
    // All anew, since a folder may have been replaced by another of its name.
    const old = new Map(this.watchers);
    this.watchers.clear();
    for (const folder of new Set([root, ...own.map(folderOf)])) {
      try {
        const watcher = watch(folder, (_, name) => this.touch(join(folder, name ?? '')));
        this.watchers.set(folder, watcher.on('error', () => {}).unref());
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
      }
    }
    for (const watcher of old.values()) watcher.close();
    return [...this.watchers.keys()].some((folder) => !old.has(folder));
  }

  private touch(path: string): void {
    if (this.leftOut.has(path)) return;
    this.touched.add(path);
    this.wake();
  }
}
