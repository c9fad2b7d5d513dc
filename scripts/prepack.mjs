// SPDX-License-Identifier: MIT
//
// Fills prebuilds/ for `npm pack`, so that the package's users compile nothing.
import { copyFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { localHeaders } from '../dist/host/artifacts.js';
import { exec } from '../dist/host/exec.js';
import { packageRoot } from '../dist/host/paths.js';
import { buildKernel } from '../dist/kernel/index.js';
import { storePrebuilt } from '../dist/kernel/prebuilt.js';
import { step } from './step.mjs';

await step(async (task) => {
  await rm(join(packageRoot, 'prebuilds'), { recursive: true, force: true });

  task.onProgress({ step: 'Building the addon' });
  await exec(join(packageRoot, 'node_modules/.bin/prebuildify'), ['--napi', '--strip'], {
    cwd: packageRoot,
    env: { ...process.env, ...localHeaders(), JOBS: 'max' },
    signal: task.signal,
  });
  // prebuildify takes only the addon.
  for (const name of ['ukl-calls.so', 'ukl-init', 'ukl-qemu.so', 'ukl-start']) {
    const [from, to] = ['build/Release', 'prebuilds/linux-x64'].map((dir) =>
      join(packageRoot, dir, name),
    );
    await copyFile(from, to);
  }

  await storePrebuilt(packageRoot, await buildKernel(task));
});
