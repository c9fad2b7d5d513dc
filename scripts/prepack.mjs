// SPDX-License-Identifier: MIT
//
// Fills prebuilds/ for `npm pack`, so that the package's users compile nothing.
import { copyFile, mkdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { nativeArtifacts } from '../dist/host/artifacts.js';
import { exec } from '../dist/host/exec.js';
import { packageRoot } from '../dist/host/paths.js';
import { buildKernel } from '../dist/kernel/index.js';
import { storePrebuilt } from '../dist/kernel/prebuilt.js';
import { step } from './step.mjs';

await step(async (task) => {
  await rm(join(packageRoot, 'prebuilds'), { recursive: true, force: true });

  // Copied, so that the checkout keeps its own.
  const folder = join(packageRoot, 'prebuilds/linux-x64');
  await mkdir(folder, { recursive: true });
  for (const path of Object.values(await nativeArtifacts(task))) {
    await copyFile(path, join(folder, basename(path)));
  }
  await exec('strip', ['--strip-all', join(folder, 'ukl.node')], task);

  await storePrebuilt(packageRoot, await buildKernel(task));
});
