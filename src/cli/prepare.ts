// SPDX-License-Identifier: MIT
import type { Application } from '../image/application';
import { buildImage, type Image, type ImageOptions } from '../image';
import { buildKernel, type Kernel } from '../kernel';
import { withProgress } from './progress';
import type { Settings } from './settings';

export function warn(message: string): void {
  process.stderr.write(`ukl: warning: ${message}\n`);
}

/** Builds whatever of the image and the kernel the cache lacks, and shows their warnings. */
export async function prepare(
  app: Application,
  settings: Settings,
  options: ImageOptions = {},
): Promise<{ image: Image; kernel: Kernel }> {
  const { node, with: programs, kernelSource, kernelConfig, shim, debugKernel } = settings;
  const { image, kernel } = await withProgress(async (task) => ({
    // The image comes first: it finds the user's mistakes, and a kernel can take minutes.
    image: await buildImage(app, { node, programs, ...options, ...task }),
    kernel: await buildKernel({
      source: kernelSource,
      config: kernelConfig,
      shims: shim,
      debug: debugKernel,
      ...task,
    }),
  }));
  image.warnings.forEach(warn);
  return { image, kernel };
}
