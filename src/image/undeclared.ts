// SPDX-License-Identifier: MIT
//
// Node finds a package above the application whether or not a package.json declares it. A build's
// output, as Nx writes it, may declare none. To pack all that lies above would make most images of
// a workspace huge, so the code is read for what it loads.
import { realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isObject } from '../host/text';
import { packageName, readImports, SOURCE_FILE } from './imports';
import { findPackage, listPackages, packageFolders } from './installed';
import { declaredDependencies, isInstalled, readManifest } from './manifest';
import { isWithin } from './tree';

const IN_PACKAGE = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))(\/.*)/s;

/** The parts of an installed package that its users do not load. */
const UNUSED =
  /\/(__)?(tests?|spec|examples?|bench(marks?)?|docs?|scripts)(__)?\/|\.(test|spec|config)\.|\.[cm]?tsx?$/;

export class UndeclaredPackages {
  private declared?: string[];
  private tookOwners = false;
  private tookAll = false;

  constructor(private readonly root: string) {}

  /** Of words such as "dotenv/config" and "next": the packages, and the links in .bin. */
  named(words: string[]): string[] {
    return words.flatMap((word) => {
      const name = packageName(word);
      if (!name) return [];
      const program = findPackage(this.root, `.bin/${name}`);
      const owner = program && IN_PACKAGE.exec(realpathSync(program))?.[2];
      return [name, ...(program ? [`.bin/${name}`] : []), ...(owner ? [owner] : [])];
    });
  }

  /** The names of the packages that a file may load. */
  loadedBy(file: string): string[] {
    if (!SOURCE_FILE.test(file)) return [];
    if (isWithin(this.root, file))
      return isInstalled(this.root, file) ? [] : this.loadedByOwn(file);

    const [, folder, , inside] = IN_PACKAGE.exec(file) ?? [];
    if (inside && UNUSED.test(inside)) return [];
    const { packages } = readImports(file);
    if (!folder || packages.length === 0) return packages;
    const { bin, devDependencies } = readManifest(folder);
    // Its programs are mostly for installing it, and lead to compilers.
    const programs = isObject(bin) ? Object.values(bin) : [bin];
    if (programs.some((path) => join(folder, String(path)) === file)) return [];
    return packages.filter((name) => !(isObject(devDependencies) && name in devDependencies));
  }

  private loadedByOwn(file: string): string[] {
    const { packages, computed } = readImports(file);
    const declared = (this.declared ??= declaredDependencies(this.root, true));
    const above = packageFolders(dirname(this.root));
    if (computed && declared.length === 0 && !this.tookAll) {
      this.tookAll = true;
      return above.flatMap(listPackages);
    }
    // One that leans on the project above gets all of its dependencies, since a framework loads
    // its drivers and plug-ins by name.
    const leans = (name: string): boolean =>
      name !== 'ukl' && !declared.includes(name) && !!findPackage(dirname(this.root), name);
    if (this.tookOwners || !(computed || packages.some(leans))) return packages;
    this.tookOwners = true;
    return [
      ...packages,
      ...above.flatMap((folder) => declaredDependencies(dirname(folder), false)),
    ];
  }
}
