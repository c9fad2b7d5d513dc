// SPDX-License-Identifier: MIT
import { copyFile, readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { cached, entryPath, withEntry } from '../host/cache';
import { UklError } from '../host/error';
import { digest } from '../host/files';
import { packageRoot } from '../host/paths';
import type { TaskOptions } from '../host/progress';
import { requireBuildTools } from '../host/requirements';
import { compile } from './compile';
import { configure, mergeFragments } from './config';
import { refuseConflicts } from './conflicts';
import { digestInputs, readInputs } from './inputs';
import { MakeError, withRecovery } from './make';
import { findPrebuilt } from './prebuilt';
import { duplicateHelper, nameOrigins, readShims, type Shims } from './shims';
import { findSource, type Source } from './source';
import { checkOut, overlay } from './tree';

/** Every edit of a helper makes a new kernel. One that is dropped costs only a link to get back. */
const KEEP_BYTES = 2 ** 30;

export interface KernelOptions extends TaskOptions {
  /** A Linux 6.12 tarball or source folder. */
  source?: string;
  /** A config fragment to merge over ours. */
  config?: string;
  /** C files of custom helpers. */
  shims?: string[];
  /** Turn the sanitizers on. */
  debug?: boolean;
  /** Add eBPF, kprobes, tracepoints and BTF. */
  tracing?: boolean;
  /** Add the drivers of clouds and real machines, for `ukl build --format disk`. */
  disk?: boolean;
  /** The package whose kernel/ and kernel-shims/ to build. Default: this one. */
  root?: string;
}

export interface Kernel {
  bzImage: string;
  vmlinux: string;
  /** The .config that it was built with. */
  config: string;
  /** A digest of all that went into it besides Linux itself. */
  inputs: string;
  /** What the compiler, objtool and the linker warned of, whenever that was. */
  warnings: string[];
}

function gather(options: KernelOptions) {
  const root = options.root ?? packageRoot;
  const shims = readShims(options.shims ?? []);
  const inputs = readInputs(root, options);
  for (const [name, content] of shims.files) inputs.files.set(name, content);
  return { root, shims, inputs, version: digestInputs(inputs) };
}

/** Whether the default kernel came with the package. */
export async function hasPrebuiltKernel(): Promise<boolean> {
  const { root, version } = gather({});
  return (await findPrebuilt(root, version)) !== undefined;
}

/** Returns the kernel for these options, building as little as it can. */
export async function buildKernel(options: KernelOptions = {}): Promise<Kernel> {
  const { signal, onProgress } = options;
  const { root, shims, inputs, version } = gather(options);
  const prebuilt = options.source === undefined && (await findPrebuilt(root, version));
  if (prebuilt) return kernelIn(prebuilt, version, shims);

  const wanted = mergeFragments(inputs.fragments);
  if (wanted.get('CONFIG_UKL') === 'y') refuseConflicts(wanted, inputs.files);
  const source = await findSource(options.source);
  const waiting = {
    signal,
    onWait: () => onProgress?.({ step: 'Waiting for another ukl to finish building the kernel' }),
  };

  const produce = async (output: string): Promise<void> => {
    requireBuildTools('the kernel', options.tracing ? ['build', 'btf'] : ['build']);
    const dir = treePath(source, options);
    await withEntry(dir, waiting, async (lockFd) => {
      const tree = { dir, linux: join(dir, 'linux'), lockFd };
      await checkOut(tree, source, options);
      const changes = await overlay(tree, inputs);
      await withRecovery(tree, async () => {
        await configure(tree, { wanted, changes, sourceVersion: source.version }, options);
        await writeFile(join(output, 'warnings'), (await compile(tree, options)).join('\n'));
      });
      await copyFile(join(tree.linux, 'arch/x86/boot/bzImage'), join(output, 'bzImage'));
      await copyFile(join(tree.linux, 'vmlinux'), join(output, 'vmlinux'));
      await copyFile(join(tree.linux, '.config'), join(output, 'config'));
    });
  };

  try {
    const key = digest(source.version, version);
    const output = await cached('kernels', key, produce, { ...waiting, keepBytes: KEEP_BYTES });
    return await kernelIn(output, version, shims);
  } catch (error) {
    if (!(error instanceof MakeError)) throw error;
    throw (
      duplicateHelper(error.output, shims) ??
      new UklError(nameOrigins(error.message, shims), error.fix)
    );
  }
}

/** The patched source in the cache, once buildKernel() has had to build with these options. */
export async function kernelTree(options: KernelOptions = {}): Promise<string> {
  return join(treePath(await findSource(options.source), options), 'linux');
}

/**
 * One tree serves every version of our own files and every project's helpers: those change a few
 * objects. Another source or configuration changes nearly all, and gets a tree of its own.
 */
function treePath(source: Source, { config, debug, disk, tracing }: KernelOptions): string {
  const variant = [config ? resolve(config) : '', `${!!debug}`];
  if (disk) variant.push('disk');
  if (tracing) variant.push('tracing');
  const path = entryPath('trees', digest(source.id, ...variant));
  if (/[\s:]/.test(path)) {
    throw new UklError(
      `Linux cannot be built under ${path}, which has a space or a colon in it`,
      'Set UKL_CACHE_DIR to a folder with neither.',
    );
  }
  return path;
}

async function kernelIn(dir: string, inputs: string, shims: Shims): Promise<Kernel> {
  const warnings = nameOrigins(await readFile(join(dir, 'warnings'), 'utf8'), shims);
  return {
    bzImage: join(dir, 'bzImage'),
    vmlinux: join(dir, 'vmlinux'),
    config: join(dir, 'config'),
    inputs,
    warnings: warnings.split('\n').filter(Boolean),
  };
}
