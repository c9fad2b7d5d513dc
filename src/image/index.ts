// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import { nativeArtifacts } from '../host/artifacts';
import { UklError } from '../host/error';
import type { TaskOptions } from '../host/progress';
import { TYPESCRIPT_FILE } from '../typescript/strip';
import { inspectNativeCode } from './addons';
import type { Application } from './application';
import { collect } from './collect';
import { type Include, includeFiles } from './includes';
import { UKL_PROGRAM } from './launch';
import { packLayer } from './layers';
import { layOut } from './layout';
import { addLibraries, LIBRARY_FOLDER, requireLibraries } from './libraries';
import type { PackOptions } from './squashfs';
import { addUklPackage, GUEST_NODE, systemTree, toolsTree } from './system';
import type { Tree } from './tree';
import { addTypeScript, GUEST_TYPESCRIPT } from './typescript';

export interface ImageOptions extends TaskOptions, PackOptions {
  /** The Node to put in the image. Default: this one. */
  node?: string;
  /** Host programs for the guest's PATH. */
  programs?: string[];
  includes?: Include[];
  /** Real paths to leave out of the application, such as the file being built. */
  exclude?: string[];
}

export interface Image {
  /** Squashfs files in the cache, topmost first. */
  layers: string[];
  /** The static init. */
  init: string;
  /** What init is to execute, before the application's arguments. */
  command: string[];
  /** The host paths of all that was packed for the application. */
  files: string[];
  /** And for `includes`. */
  included: string[];
  warnings: string[];
}

/** Returns the guest's file system for an application, packing only the layers that changed. */
export async function buildImage(app: Application, options: ImageOptions = {}): Promise<Image> {
  const collection = collect(app, options.exclude);
  if (!collection.entries.has(app.entry)) {
    throw new UklError(
      `${app.entry} would be left out of the image`,
      `Check that you can read it, and that ${join(app.root, '.uklignore')} does not list it.`,
    );
  }
  const { sources, packages, guestPath } = layOut(app.root, collection);
  const system = await systemTree(options.node ?? process.execPath);
  const tools = toolsTree(options.programs ?? [], system);

  const native = inspectNativeCode(app.root, collection);
  const entry = guestPath(app.entry);
  const command = app.kind === 'program' ? [entry] : [GUEST_NODE, entry];
  if (app.kind === 'script' && TYPESCRIPT_FILE.test(entry)) {
    addTypeScript(sources, packages);
    command.splice(1, 0, '--require', GUEST_TYPESCRIPT);
  }
  sources.addLink(UKL_PROGRAM, command[0]!);
  if (app.kind === 'program') {
    // It may be a Node itself, or a single-file application with one inside.
    sources.entries.delete(entry);
    packages.entries.delete(entry);
    sources.addFile(entry, app.entry, { mode: 0o755, v8: true });
    for (const library of requireLibraries(app.entry)) native.libraries.set(...library);
  }
  for (const [name, file] of native.libraries) {
    // One that is packed already may have been found by a path that the guest does not have.
    const path = `${LIBRARY_FOLDER}/${name}`;
    if (collection.entries.has(file) && !system.entries.has(path)) {
      packages.addLink(path, guestPath(file));
    }
  }
  addLibraries(packages, native.libraries, system);

  const artifacts = await nativeArtifacts(options);
  addUklPackage(packages, artifacts);

  const included = includeFiles(options.includes ?? [], [sources, packages, tools, system]);

  const trees: [string, Tree][] = [
    ['the --include files', included.tree],
    ['the application', sources],
    ['its packages', packages],
    ['the --with programs', tools],
    ['Node', system],
  ];
  const layers: string[] = [];
  for (const [name, tree] of trees) {
    if (tree.entries.size > 0) layers.push(await packLayer(name, tree, options));
  }
  return {
    layers,
    init: artifacts.init,
    command,
    files: [...collection.entries.keys()],
    included: included.files,
    warnings: [...collection.warnings, ...native.warnings, ...included.warnings],
  };
}
