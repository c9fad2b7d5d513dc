// SPDX-License-Identifier: MIT
//
// Runs the kernel's own checkpatch.pl over all the kernel code in the repository.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { cached } from '../dist/host/cache.js';
import { exec } from '../dist/host/exec.js';
import { listFiles } from '../dist/host/files.js';
import { packageRoot } from '../dist/host/paths.js';
import { findSource } from '../dist/kernel/source.js';
import { step } from './step.mjs';

const scripts = await step(async (task) => {
  const source = await findSource();
  return cached('checkpatch', source.version, async (dir) => {
    const members = ['checkpatch.pl', 'spelling.txt', 'const_structs.checkpatch'];
    const args = [
      '-xf',
      await source.fetch(task),
      '-C',
      dir,
      '--strip-components=2',
      '--wildcards',
    ];
    await exec('tar', [...args, ...members.map((name) => `*/scripts/${name}`)], task);
  });
});

const filesIn = (...folders) =>
  folders.flatMap((folder) =>
    listFiles(join(packageRoot, folder)).map((name) => join(folder, name)),
  );

function check(args) {
  const common = ['--no-tree', '--quiet', '--show-types', '--emacs'];
  const { status } = spawnSync('perl', [join(scripts, 'checkpatch.pl'), ...common, ...args], {
    cwd: packageRoot,
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}

// The series is not posted to a list, so it has no sign-off.
check(['--no-signoff', ...filesIn('kernel/patches')]);
check(['--file', ...filesIn('kernel/files', 'kernel-shims'), 'native/include/ukl_abi.h']);
