// SPDX-License-Identifier: MIT
//
// Finds the host files that an application consists of: its folder, what links lead to, and the
// packages that it takes from folders above it.
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  type Stats,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { errorCode, UklError } from '../host/error';
import { cacheDir } from '../host/paths';
import { readTextIfAny } from '../host/text';
import type { Application } from './application';
import { type IgnoreRule, ignoreFileWarnings, readIgnoreFile } from './ignore';
import { findPackage } from './installed';
import { declaredDependencies, hasManifest, isInstalled, isWorkspaceRoot } from './manifest';
import { ancestors, type Entry, hostFile, isWithin } from './tree';
import { UndeclaredPackages } from './undeclared';

export const LIMITS = { files: 500_000, bytes: 16 * 2 ** 30 };

/** These mean the guest's own, so a link such as `log -> /dev/stdout` is kept as written. */
const VIRTUAL = /^\/(dev|proc|sys)(\/(?!shm\/)|$)/;

export interface Collection {
  /** By host path. */
  entries: Map<string, Entry>;
  /** For each link that leads to something in `entries`, the real path of that. */
  targets: Map<string, string>;
  /** The packages that the application's folder finds above itself, by name. */
  hoisted: Map<string, string>;
  warnings: string[];
}

export interface CollectOptions {
  /** Real paths to leave out, such as the file that is being built. */
  exclude?: string[];
  /** Real paths that are needed, wherever they are. */
  files?: string[];
  /** Words that may name a package or one of its programs. */
  mentioned?: string[];
  /** The real folders of packages to leave out, with the links that lead into them. */
  omitted?: Set<string>;
}

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

class Collector implements Collection {
  entries = new Map<string, Entry>();
  targets = new Map<string, string>();
  hoisted = new Map<string, string>();
  warnings: string[] = [];

  private bytes = 0;
  private readonly cache = realPath(cacheDir());
  /** Real paths to walk. It grows while it is being walked, and a set ends any cycle. */
  private readonly pending = new Set<string>();
  private readonly ignoredInRoot: IgnoreRule;
  /** Reading every package.json is wasted unless a package could be found above the root. */
  private readonly mayHoist: boolean;

  private readonly exclude: string[];
  private readonly omitted: Set<string> | undefined;
  private readonly undeclared: UndeclaredPackages;

  constructor(
    private readonly root: string,
    { exclude = [], files = [], mentioned = [], omitted }: CollectOptions,
  ) {
    this.omitted = omitted;
    this.exclude = exclude;
    this.undeclared = new UndeclaredPackages(root);
    this.ignoredInRoot = readIgnoreFile(root);
    this.mayHoist = [...ancestors(dirname(root))].some((above) =>
      existsSync(join(above, 'node_modules')),
    );
    this.warnings.push(...ignoreFileWarnings(root));
    this.pending.add(root);
    for (const file of files) if (!isWithin(root, file)) this.pending.add(file);
    if (this.mayHoist) this.followDependencies(root, this.undeclared.named(mentioned));
    for (const start of this.pending) {
      this.visit(start, start === root ? this.ignoredInRoot : readIgnoreFile(start));
      if (start !== root && !start.includes('/node_modules/')) this.visitScope(start);
    }
  }

  private visit(path: string, ignored: IgnoreRule): void {
    if (this.entries.has(path) || this.neverPacked(path)) return;
    try {
      const stats = lstatSync(path);
      if (ignored(path, stats.isDirectory())) return;
      if (!stats.isFile() && this.isOmitted(path)) return;
      if (stats.isDirectory()) this.visitFolder(path, stats, ignored);
      else if (stats.isSymbolicLink()) this.visitLink(path);
      else if (stats.isFile()) {
        accessSync(path, constants.R_OK);
        this.bytes += stats.size;
        this.entries.set(path, this.asUtf8(path) ?? hostFile(path, stats));
        if (this.mayHoist || !isWithin(this.root, path)) {
          this.followDependencies(dirname(path), this.undeclared.loadedBy(path));
        }
      }
    } catch (error) {
      if (!errorCode(error)) throw error;
      // Node cannot name a file whose name is not UTF-8. Any other that is gone was just deleted.
      if (errorCode(error) === 'ENOENT' && !path.includes('\ufffd')) return;
      this.warnings.push(`${path} cannot be read (${errorCode(error)}), and is left out`);
    }
    this.checkLimits(path);
  }

  /** Node cannot read a package.json in UTF-16, as Windows PowerShell writes it. */
  private asUtf8(path: string): Entry | undefined {
    if (basename(path) !== 'package.json' || isInstalled(this.root, path)) return undefined;
    const content = readFileSync(path).includes(0) && readTextIfAny(path);
    return content ? { type: 'text', content } : undefined;
  }

  /** The image has its own copy of ukl, which is sure to match the kernel. */
  private neverPacked(path: string): boolean {
    if (path === this.root) return false;
    const special = path.endsWith('/.git') || path.endsWith('/node_modules/ukl');
    const virtual = this.root === '/' && VIRTUAL.test(path);
    return special || virtual || path === this.cache || this.exclude.includes(path);
  }

  private isOmitted(path: string): boolean {
    const real = this.omitted && path.includes('/node_modules/') && realPath(path);
    return Boolean(real && [...ancestors(real)].some((folder) => this.omitted!.has(folder)));
  }

  private visitFolder(path: string, stats: Stats, ignored: IgnoreRule): void {
    const names = readdirSync(path).sort();
    // Writing our own output changes the date of its folder, and must not change the next image.
    const mtimeMs = this.exclude.some((file) => dirname(file) === path) ? 0 : stats.mtimeMs;
    this.entries.set(path, { type: 'folder', mode: stats.mode & 0o777, mtimeMs });
    for (const name of names) this.visit(join(path, name), ignored);
    const outside = !isWithin(this.root, path);
    if ((outside || this.mayHoist) && this.entries.has(join(path, 'package.json'))) {
      this.visitPackage(path);
    }
  }

  private visitLink(path: string): void {
    const target = readlinkSync(path);
    this.entries.set(path, { type: 'link', target });
    const real = VIRTUAL.test(target) ? undefined : realPath(path);
    if (real === undefined) return;
    if (real !== this.root && isWithin(real, this.root)) {
      this.warnings.push(`${path} links to ${real}, above the application, which is not packed`);
      return;
    }
    this.targets.set(path, real);
    if (!isWithin(this.root, real)) this.pending.add(real);
  }

  /** Code that a link leads to needs its package.json, for its "type" and its dependencies. */
  private visitScope(start: string): void {
    const isCode = this.entries.get(start)?.type === 'folder' || /\.[cm]?js$/.test(start);
    const scope = isCode && [...ancestors(start)].find(hasManifest);
    if (!scope || this.entries.has(join(scope, 'package.json'))) return;
    this.visit(join(scope, 'package.json'), () => false);
    this.followDependencies(scope, declaredDependencies(scope, false));
  }

  private visitPackage(folder: string): void {
    const installed = /\/node_modules\/(@[^/]+\/)?[^/]+$/.test(folder);
    if (folder === this.root) {
      const workspace = [...ancestors(dirname(folder))].find(isWorkspaceRoot);
      if (workspace) this.followDependencies(folder, declaredDependencies(workspace, false));
    } else if (isWithin(this.root, folder) && !installed) {
      return;
    }
    this.followDependencies(folder, declaredDependencies(folder, !installed));
  }

  /** Looks for each package where Node would from `folder`, and takes those outside the root. */
  private followDependencies(folder: string, names: string[]): void {
    const inside = isWithin(this.root, folder);
    for (const name of names) {
      const found = findPackage(folder, name);
      if (!found || isWithin(this.root, found) || name === 'ukl') continue;
      if (this.isOmitted(found)) continue;
      if (inside && this.ignoredInRoot(join(this.root, 'node_modules', name), true)) continue;
      if (inside) this.hoisted.set(name, found);
      this.pending.add(found);
    }
  }

  private checkLimits(path: string): void {
    const { files, bytes } = LIMITS;
    if (this.entries.size <= files && this.bytes <= bytes) return;
    const limit = this.bytes > bytes ? `${bytes / 2 ** 30} GiB` : `${files} files`;
    throw new UklError(
      `the application in ${this.root} is over the limit of ${limit}, at ${relative(this.root, path)}`,
      'List what it does not need in .uklignore, share data with -v, or give it a folder of its own.',
    );
  }
}

export function collect(app: Application, options: CollectOptions = {}): Collection {
  if (!app.alone) return new Collector(app.root, options);
  const entries = new Map<string, Entry>();
  for (const path of app.entry ? [app.entry] : (options.files ?? [])) {
    const source = realpathSync(path);
    entries.set(path, hostFile(source, lstatSync(source)));
  }
  return { entries, targets: new Map(), hoisted: new Map(), warnings: [] };
}
