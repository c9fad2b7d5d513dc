// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import { nativeArtifacts } from '../host/artifacts';
import { UklError } from '../host/error';
import type { TaskOptions } from '../host/progress';
import { inspectNativeCode } from './addons';
import type { Application, Word } from './application';
import { collect } from './collect';
import { commandOf, filesOfFlags, mentionedNames } from './command';
import { type Include, includeFiles } from './includes';
import { DEFAULT_WORKDIR, UKL_PROGRAM } from './launch';
import { packLayer } from './layers';
import { layOut } from './layout';
import { addLibraries, LIBRARY_FOLDER, requireLibraries } from './libraries';
import { developmentPackages } from './omit';
import { refusePlugAndPlay } from './plug-n-play';
import type { PackOptions } from './squashfs';
import { addUklPackage, GUEST_NODE, systemTree, toolsTree } from './system';
import { dateByContent, type Tree } from './tree';
import { addTypeScript, GUEST_TYPESCRIPT, startsTypeScript } from './typescript';
import { type View, viewOf } from './view';

export interface ImageOptions extends TaskOptions, PackOptions {
  /** The Node to put in the image. Default: this one. */
  node?: string;
  nodeArgs?: Word[];
  /** The guest's NODE_OPTIONS, whose preloads have to be packed. */
  nodeOptions?: string;
  workdir?: string;
  /** Host programs for the guest's PATH. */
  programs?: string[];
  includes?: Include[];
  /** Real paths to leave out of the application, such as the file being built. */
  exclude?: string[];
  omitDevelopment?: boolean;
  /** The same packages give the same layer, whenever they were installed. */
  steadyPackages?: boolean;
}

/** Topmost first, each with how a person would name it. */
export const LAYERS = {
  include: 'the --include files',
  app: 'the application',
  packages: 'its packages',
  with: 'the --with programs',
  node: 'Node',
};

export type LayerName = keyof typeof LAYERS;

/** All of an image that is known before any packing. */
export interface Plan {
  /** The application's folder on the host. */
  root: string;
  /** Topmost first. */
  trees: Record<LayerName, Tree>;
  /** Those of the trees that have files. */
  layerNames: LayerName[];
  /** The static init. */
  init: string;
  /** What init is to execute, before the application's arguments. */
  command: string[];
  view: View;
  /** The host paths of all that was packed for the application. */
  files: string[];
  /** And for `includes`. */
  included: string[];
  warnings: string[];
}

export interface Image extends Plan {
  /** A squashfs file in the cache for each of `layerNames`. */
  layers: string[];
}

export async function planImage(app: Application, options: ImageOptions = {}): Promise<Plan> {
  const flags = [...(options.nodeArgs ?? []), ...(app.nodeArgs ?? [])];
  const mentioned = mentionedNames(app, flags, options.nodeOptions);
  refusePlugAndPlay(app, mentioned);
  const files = app.kind === 'program' ? [] : filesOfFlags(flags);
  const omitted = options.omitDevelopment && !app.alone ? developmentPackages(app.root) : undefined;
  const collection = collect(app, { exclude: options.exclude, files, mentioned, omitted });
  if (app.entry && !collection.entries.has(app.entry)) {
    throw new UklError(
      `${app.entry} would be left out of the image`,
      `Check that you can read it, and that ${join(app.root, '.uklignore')} does not list it.`,
    );
  }
  const layout = layOut(app.root, collection);
  const { sources, packages, guestPath } = layout;
  const system = await systemTree(app.node ?? options.node ?? process.execPath);
  const tools = toolsTree([...(options.programs ?? []), ...(app.programs ?? [])], system);

  const native = inspectNativeCode(app.root, collection);
  const program = app.kind === 'program' ? app.entry : undefined;
  const typed = !program && startsTypeScript([app.entry ?? '', ...mentioned], sources);
  if (typed) addTypeScript(sources, packages);
  sources.addLink(UKL_PROGRAM, program ? guestPath(program) : GUEST_NODE);
  if (program) {
    // It may be a single-file application, with a Node inside.
    sources.entries.delete(guestPath(program));
    packages.entries.delete(guestPath(program));
    sources.addFile(guestPath(program), program, { mode: 0o755, v8: true });
    for (const library of requireLibraries(program)) native.libraries.set(...library);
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
  if (options.steadyPackages) dateByContent(packages);

  const included = includeFiles(options.includes ?? [], [sources, packages, tools, system]);

  const trees = { include: included.tree, app: sources, packages, with: tools, node: system };
  const layerNames = (Object.keys(LAYERS) as LayerName[]).filter(
    (name) => trees[name].entries.size > 0,
  );
  const view = viewOf(
    layerNames.map((name) => trees[name]),
    collection,
    layout,
    options.workdir ?? DEFAULT_WORKDIR,
  );
  return {
    root: app.root,
    trees,
    layerNames,
    init: artifacts.init,
    command: commandOf(app, flags, typed ? ['--require', GUEST_TYPESCRIPT] : [], view),
    view,
    files: [...collection.entries.keys()],
    included: included.files,
    warnings: [
      ...(app.warnings ?? []),
      ...collection.warnings,
      ...native.warnings,
      ...included.warnings,
    ],
  };
}

/** Returns the guest's file system for an application, packing only the layers that changed. */
export async function buildImage(app: Application, options: ImageOptions = {}): Promise<Image> {
  const plan = await planImage(app, options);
  const layers: string[] = [];
  for (const name of plan.layerNames)
    layers.push(await packLayer(LAYERS[name], plan.trees[name], options));
  return { ...plan, layers };
}
