// SPDX-License-Identifier: MIT
//
// An OCI image of an application. Each part that changes by itself is a layer, so that a registry
// takes only what is new. The guest's layers stay files of their own for the same reason: the
// machine has them as disks, and the built file only names those.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { type BootFile, writeBootFile } from '../bootfile';
import {
  DEFAULTS,
  type Defaults,
  exposedPorts,
  KERNEL,
  layerFile,
  START,
  USER,
} from '../container/layout';
import { isDiskFull, UklError } from '../host/error';
import type { TaskOptions } from '../host/progress';
import { type Image, LAYERS } from '../image';
import { Tree } from '../image/tree';
import { diskDevice } from '../vm/machine';
import { type OciImage, writeArchive } from './archive';
import { cachedLayer, type Layer, writeLayer } from './blob';
import { labelsOf } from './labels';
import { addEntrances, programsTree, uklTree } from './runtime';

export interface Container extends Pick<BootFile, 'kernel' | 'launch' | 'parameters'> {
  /** That of the application's package, if it has one. */
  name?: string;
  manifest?: Record<string, unknown>;
  image: Image;
  defaults: Omit<Defaults, 'layers'>;
  /** In seconds. */
  created?: number;
}

function bootTree(path: string, source: string): Tree {
  const tree = new Tree();
  tree.addFile(path, source, { mode: 0o444, owner: USER });
  return tree;
}

/** A repository's name has lower-case letters and digits, with single separators between them. */
function repositoryName(name = ''): string {
  const words = name.toLowerCase().match(/[a-z\d]+/g);
  return words?.join('-').slice(0, 128).replace(/-$/, '') ?? 'ukl-app';
}

function runtimeConfig({
  launch,
  defaults,
  manifest,
  name,
  created,
}: Container): OciImage['config'] {
  return {
    User: `${USER}:${USER}`,
    Entrypoint: [START],
    Cmd: launch.args,
    Env: Object.entries(launch.env ?? {}).map(([name, value]) => `${name}=${value}`),
    Labels: labelsOf({ ...manifest, name: name ?? repositoryName() }, created),
    WorkingDir: '/',
    ExposedPorts: Object.fromEntries(exposedPorts(defaults.publish).map((port) => [port, {}])),
  };
}

/** The built file, and what the container needs to start it. */
async function writeKernelLayer(
  container: Container,
  scratch: string,
  { signal }: TaskOptions,
): Promise<{ layer: Layer; version: string }> {
  const { image, launch, defaults } = container;
  const file = join(scratch, 'kernel');
  const bootFile: BootFile = {
    ...container,
    format: 'bzimage',
    image: { ...image, layers: [] },
    launch: { ...launch, layers: image.layers.map((_, i) => diskDevice(i)) },
  };
  try {
    const { ukl: version } = await writeBootFile(file, bootFile, { signal });
    const tree = bootTree(KERNEL, file);
    tree.addText(DEFAULTS, JSON.stringify({ ...defaults, layers: image.layerNames }));
    return { layer: await writeLayer(tree, scratch, { signal }), version };
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    throw new UklError(
      `the disk that holds ${tmpdir()} is full`,
      'Free some space, or set TMPDIR to another folder.',
    );
  }
}

/** Writes the archive whole or not at all, and resolves to the image's digest. */
export async function writeContainer(
  path: string,
  container: Container,
  task: TaskOptions,
): Promise<string> {
  const { image, created = 0 } = container;
  // The built file has the stored variables, which may be secrets, so it stays out of the cache.
  const scratch = await mkdtemp(join(tmpdir(), 'ukl-oci-'));
  try {
    const { layer: kernel, version } = await writeKernelLayer(container, scratch, task);
    const layers: OciImage['layers'] = [];
    const add = async (holds: string, tree: Tree): Promise<unknown> =>
      layers.push({ holds, ...(await cachedLayer(holds, tree, task)) });
    await add('QEMU', await programsTree());
    await add('ukl', await uklTree(task));
    for (const [i, name] of [...image.layerNames.entries()].reverse()) {
      // A runtime unpacks again all that lies above a change, and the application changes most.
      if (name === 'app') layers.push({ holds: 'the kernel', ...kernel });
      const tree = bootTree(layerFile(name), image.layers[i]!);
      // The first layer has those of the guest's system.
      if (name !== 'node') addEntrances(tree, image.trees[name]);
      await add(LAYERS[name], tree);
    }

    task.onProgress?.({ step: `Writing ${basename(path)}` });
    const [name, config] = [repositoryName(container.name), runtimeConfig(container)];
    return await writeArchive(path, { name, version, created, config, layers }, task);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
