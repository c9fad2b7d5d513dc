// SPDX-License-Identifier: MIT
import { dirname } from 'node:path';
import { isBuiltDisk } from '../disk';
import { UklError } from '../host/error';
import { shellWord } from '../host/shell';
import type { Application } from '../image/application';
import { buildImage, type Image, type ImageOptions } from '../image';
import { buildKernel, type Kernel, type KernelOptions } from '../kernel';
import { quote } from '../vm/option';
import { folderWarning } from './contents';
import { fileArgumentWarnings } from './file-arguments';
import { withProgress } from './progress';
import type { Settings } from './settings';

export function say(message: string): void {
  process.stderr.write(`ukl: ${message}\n`);
}

export function warn(message: string): void {
  say(`warning: ${message}`);
}

/** It would be taken for a script, and packed. */
function refuseDisk({ kind, entry }: Application): void {
  if (kind !== 'script' || !entry || !isBuiltDisk(entry)) return;
  const drive = shellWord(`if=virtio,format=raw,file=${quote(entry)}`);
  throw new UklError(
    `${entry} is a disk from \`ukl build --format disk\`, which only UEFI firmware starts`,
    'Give the script that it was built from, or boot it with OVMF:\n' +
      '  qemu-system-x86_64 -m 1G -nographic -no-reboot -bios /usr/share/ovmf/OVMF.fd ' +
      `-drive ${drive} -nic user,model=virtio`,
  );
}

export function imageOptions(settings: Settings, options: ImageOptions): ImageOptions {
  const { node, with: programs, include: includes, nodeArg: nodeArgs, workdir } = settings;
  return {
    node,
    nodeArgs,
    nodeOptions: settings.env.NODE_OPTIONS,
    workdir,
    programs,
    includes,
    omitDevelopment: settings.omit === 'dev',
    ...options,
    exclude: [...(options.exclude ?? []), ...settings.disk.map(({ file }) => file)],
  };
}

/** Builds whatever of the image and the kernel the cache lacks, and shows their warnings. */
export async function prepare(
  app: Application,
  settings: Settings,
  args: string[],
  options: ImageOptions = {},
  kernelOptions: KernelOptions = {},
): Promise<{ image: Image; kernel: Kernel }> {
  refuseDisk(app);
  const tooWide = folderWarning(app);
  if (tooWide) warn(tooWide);
  // The image comes first: it finds the user's mistakes, and a kernel can take minutes.
  const image = await withProgress((task) =>
    buildImage(app, { ...imageOptions(settings, options), ...task }),
  );
  image.warnings.forEach(warn);
  // Whoever has chosen the working directory writes paths for the guest.
  if (!settings.workdir) fileArgumentWarnings(args, image.view, settings.volume).forEach(warn);
  return { image, kernel: await prepareKernel(settings, kernelOptions) };
}

export async function prepareKernel(
  settings: Settings,
  options: KernelOptions = {},
): Promise<Kernel> {
  const { kernelSource: source, kernelConfig: config, shim: shims } = settings;
  const { debugKernel: debug, tracing } = settings;
  const kernel = await withProgress((task) =>
    buildKernel({ source, config, shims, debug, tracing, ...options, ...task }),
  );
  // Those about the user's own helpers: a newer compiler may have plenty to say about Linux.
  for (const line of kernel.warnings) {
    if (shims.some((shim) => line.startsWith(dirname(shim)))) process.stderr.write(`${line}\n`);
  }
  return kernel;
}
