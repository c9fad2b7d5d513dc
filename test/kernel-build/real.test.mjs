// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import t from 'tap';
import { cacheDir } from '../../dist/host/paths.js';
import { buildKernel } from '../../dist/kernel/index.js';

const debug = process.env.UKL_TEST_DEBUG_KERNEL === '1';
const kernel = await buildKernel({ debug });

t.same(kernel.warnings, [], 'neither the compiler, objtool nor the linker warns');
t.match(
  /Linux version 6\.12.*/.exec(readFileSync(kernel.vmlinux, 'latin1'))[0],
  /\(ukl@ukl\) .* Thu Jan {2}1 00:00:00 UTC 1970$/,
  'the kernel does not record who built it, or when',
);
t.notOk(readFileSync(kernel.vmlinux).includes(cacheDir()), 'nor where');

const steps = [];
await buildKernel({ debug, onProgress: ({ step }) => steps.push(step) });
t.same(steps, [], 'a second call builds nothing');
