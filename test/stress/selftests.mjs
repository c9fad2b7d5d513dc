// SPDX-License-Identifier: MIT
//
// The kernel's own x86 selftests, each as the UKL program and under --mode linux. A difference
// must be a limit that docs/reliability.md lists.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { buildKernel, kernelTree } from '../../dist/kernel/index.js';
import { makeFolder } from '../support/folder.mjs';
import { root, run } from '../support/guest.mjs';

const TESTS = [
  ...['check_initial_reg_state', 'corrupt_xstate_header', 'fsgsbase', 'fsgsbase_restore'],
  ...['mov_ss_trap', 'nx_stack', 'sigaltstack', 'sigreturn', 'sigtrap_loop', 'single_step_syscall'],
  ...['syscall_arg_fault', 'syscall_nt', 'syscall_numbering', 'sysret_rip', 'sysret_ss_attrs'],
  ...['test_mremap_vdso', 'test_vsyscall'],
].filter((name) => process.argv.length === 2 || process.argv.includes(name));

await buildKernel();
const output = makeFolder(t);
const program = (name) => join(output, `${name}_64`);
const source = join(await kernelTree(), 'tools/testing/selftests/x86');
execFileSync('make', ['-s', '-C', source, `OUTPUT=${output}`, ...TESTS.map(program)]);

const manual = readFileSync(join(root, 'docs/reliability.md'), 'utf8');
const limits = /^### Limits of ring 0$(.*?)^#/ms.exec(manual)[1];

async function outcome(name, mode) {
  // Each of this one's ptrace stops would wake the other CPU, which takes a busy host minutes.
  const cpus = name === 'syscall_numbering' ? '1' : '2';
  // QEMU 7.2 makes a far return in ring 3 read its stack as the supervisor, which SMAP refuses.
  const smap = name === 'sysret_ss_attrs' ? ['--kernel-arg', 'clearcpuid=smap'] : [];
  const args = ['--mode', mode, '--cpus', cpus, ...smap, program(name)];
  const { status, stdout } = await run(args, { timeout: 180_000 });
  return {
    status,
    failures: stdout.split('\n').filter((line) => /\[FAIL|^not ok/.test(line)).length,
    stdout,
  };
}

for (const name of TESTS) {
  await t.test(name, async (t) => {
    const [linux, ukl] = await Promise.all([outcome(name, 'linux'), outcome(name, 'ukl')]);
    const same = linux.status === ukl.status && linux.failures === ukl.failures;
    const verdict = `status ${linux.status} on Linux and ${ukl.status} in ring 0`;
    t.equal(same, !limits.includes(`\`${name}\``), verdict, { output: ukl.stdout.slice(-1500) });
  });
}
