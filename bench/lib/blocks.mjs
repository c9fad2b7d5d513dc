// SPDX-License-Identifier: MIT
//
// The host's half of host/count-blocks.c.
import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildKernel, kernelTree } from '../../dist/kernel/index.js';
import { compile, installed, scratchFolder } from './tools.mjs';

const QEMU = 'qemu-system-x86_64';

/** The environment in which `ukl run` finds a QEMU that loads the plugin. */
function countingEnvironment(counts) {
  const qemu = installed(QEMU);
  const major = parseInt(/version (\d+)/.exec(execFileSync(qemu, ['--version']))[1]);
  const flags = ['-shared', '-fPIC', `-DPLUGIN_VERSION=${major < 9 ? 1 : 2}`];
  const plugin = compile('host/count-blocks.c', { flags, suffix: '.so' });
  const folder = scratchFolder();
  const wrapper = '#!/bin/sh\nexec "$BENCH_QEMU" -plugin "$BENCH_PLUGIN" "$@"\n';
  writeFileSync(join(folder, QEMU), wrapper, { mode: 0o755 });
  return {
    PATH: `${folder}:${process.env.PATH}`,
    BENCH_QEMU: qemu,
    BENCH_PLUGIN: [plugin, `out=${counts}`].map((part) => part.replaceAll(',', ',,')).join(),
  };
}

/** The plugin's table: an address, a length in instructions and a count of runs for each block. */
function readBlocks(path) {
  const fd = openSync(path);
  const count = new BigUint64Array(1);
  readSync(fd, count);
  const blocks = new BigUint64Array(3 * Number(count[0]));
  readSync(fd, blocks);
  closeSync(fd);
  return blocks;
}

/** The kernel, and a build tree that says which source file each function comes from. */
export async function kernelFiles(config) {
  const { vmlinux } = await buildKernel({ config });
  const tree = await kernelTree({ config });
  return { vmlinux, tree: existsSync(join(tree, 'vmlinux.a')) ? tree : undefined };
}

/**
 * Boot a guest with `env`. Then during(work) resolves to the blocks that ran meanwhile, each with
 * its `address` and all the `instructions` that it executed.
 */
export function blockCounter() {
  const counts = join(scratchFolder(), 'counts');
  return {
    env: countingEnvironment(counts),
    async during(work) {
      const before = readBlocks(counts);
      await work();
      const after = readBlocks(counts);
      const blocks = [];
      for (let i = 0; i < after.length; i += 3) {
        const instructions = Number(after[i + 1] * (after[i + 2] - (before[i + 2] ?? 0n)));
        if (instructions) blocks.push({ address: after[i], instructions });
      }
      return blocks;
    },
  };
}
