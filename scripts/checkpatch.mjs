// SPDX-License-Identifier: MIT
//
// Runs the kernel's own checkpatch.pl over all the kernel code in the repository.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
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

/** Where a rule cannot apply. Every other message, a warning included, fails the check. */
const EXCEPTIONS = {
  // It takes "gate_desc *idt" for a product, as it does not know the type.
  'kernel/files/arch/x86/include/asm/ukl.h': ['SPACING'],
  // It takes the registers of an assembler macro for C's remainder operator.
  'kernel/files/arch/x86/ukl/ukl.h': ['SPACING'],
  // A parameter's type is pasted into names, so it has to be one word.
  'kernel-shims/ukl_params.h': ['NEW_TYPEDEFS'],
  // These macros make declarations and lists, which cannot be put in parentheses.
  'kernel-shims/ukl_shim.h': ['COMPLEX_MACRO', 'MACRO_ARG_UNUSED', 'SPACING', 'TRAILING_SEMICOLON'],
};

function check(name, args, input) {
  const common = ['--no-tree', '--quiet', '--show-types', '--terse', '--no-summary'];
  const script = join(scripts, 'checkpatch.pl');
  const options = { cwd: packageRoot, encoding: 'utf8', input };
  const { status, stdout, stderr } = spawnSync('perl', [script, ...common, ...args], options);
  if (status === 0) return;
  console.error(`checkpatch: ${name}\n${stdout}${stderr}`);
  process.exitCode = 1;
}

// By standard input, or checkpatch takes a patch that git tracks for a source file. The series is
// not posted to a list, so it has no sign-off.
for (const name of filesIn('kernel/patches')) {
  check(name, ['--no-signoff', '-'], readFileSync(join(packageRoot, name)));
}
const sharedHeaders = ['abi', 'lock', 'pump'].map((name) => `native/include/ukl_${name}.h`);
for (const name of [...filesIn('kernel/files', 'kernel-shims'), ...sharedHeaders]) {
  check(name, [...(EXCEPTIONS[name] ?? []).map((type) => `--ignore=${type}`), '--file', name]);
}
