// SPDX-License-Identifier: MIT
import { existsSync, readFileSync } from 'node:fs';
import { copyFile, mkdir, readFile, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { cached } from './cache';
import { UklError } from './error';
import { exec, which } from './exec';
import { digest, listFiles, writeAtomic } from './files';
import { packageRoot } from './paths';
import type { TaskOptions } from './progress';
import { requireBuildTools } from './requirements';

export interface NativeArtifacts {
  /** The Node-API addon. */
  addon: string;
  /** The libc call layer. */
  calls: string;
  /** The guest's init. */
  init: string;
  /** The library that is preloaded into QEMU. */
  qemu: string;
  /** The first process of a container. */
  start: string;
  /** What takes a container's commands to the guest. */
  enter: string;
}

function artifactsIn(dir: string): NativeArtifacts {
  return {
    addon: join(dir, 'ukl.node'),
    calls: join(dir, 'ukl-calls.so'),
    init: join(dir, 'ukl-init'),
    qemu: join(dir, 'ukl-qemu.so'),
    start: join(dir, 'ukl-start'),
    enter: join(dir, 'ukl-enter'),
  };
}

const paths = (artifacts: NativeArtifacts): string[] => Object.values(artifacts) as string[];

/** Our native programs: a checkout's own build, the package's, or else built now. */
export async function nativeArtifacts(options: TaskOptions = {}): Promise<NativeArtifacts> {
  // In the order in which node-gyp-build looks for the addon.
  for (const dir of ['build/Release', 'prebuilds/linux-x64']) {
    const artifacts = artifactsIn(join(packageRoot, dir));
    if (paths(artifacts).every((path) => existsSync(path))) return artifacts;
  }
  return artifactsIn(await compile(options));
}

/** Builds in the cache, because an installed package may be read-only. */
function compile({ signal, onProgress }: TaskOptions): Promise<string> {
  const native = listFiles(join(packageRoot, 'native')).map((name) => join('native', name));
  const sources = ['binding.gyp', ...native];
  const key = digest(...sources.flatMap((name) => [name, readFileSync(join(packageRoot, name))]));

  const produce = async (dir: string): Promise<void> => {
    requireBuildTools('the addon');
    onProgress?.({ step: 'Building the addon' });
    const work = join(dir, 'work');
    for (const name of sources) {
      await writeAtomic(join(work, name), await readFile(join(packageRoot, name)));
    }
    const api = dirname(require.resolve('node-addon-api/package.json'));
    for (const name of listFiles(api)) {
      const copy = join(work, 'node_modules/node-addon-api', name);
      await mkdir(dirname(copy), { recursive: true });
      await copyFile(join(api, name), copy);
    }
    const args = [nodeGyp(), 'rebuild', `--jobs=${availableParallelism()}`];
    await exec(process.execPath, args, {
      cwd: work,
      env: { ...process.env, ...localHeaders() },
      signal,
    });
    const built = paths(artifactsIn(join(work, 'build/Release')));
    for (const [i, path] of paths(artifactsIn(dir)).entries()) await copyFile(built[i]!, path);
    await rm(work, { recursive: true });
  };
  return cached('native', key, produce, { signal });
}

const nodePrefix = dirname(dirname(process.execPath));

/** node-gyp downloads Node's headers unless it is shown those that came with Node. */
export function localHeaders(): NodeJS.ProcessEnv {
  const present = existsSync(join(nodePrefix, 'include/node/node_api.h'));
  return present ? { npm_config_nodedir: nodePrefix } : {};
}

/** A checkout has node-gyp as a development dependency; elsewhere npm carries one. */
function nodeGyp(): string {
  const script = 'node_modules/node-gyp/bin/node-gyp.js';
  const found = [
    join(packageRoot, script),
    process.env.npm_config_node_gyp,
    join(nodePrefix, 'lib/node_modules/npm', script),
    which('node-gyp'),
  ].find((path) => path && existsSync(path));
  if (found) return found;
  throw new UklError('building the addon needs node-gyp', 'Install it: npm install -g node-gyp');
}
