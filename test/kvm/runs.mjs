// SPDX-License-Identifier: MIT
//
// Guests under KVM. Files are built here, as packing them on an emulated host would take minutes.
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole, cli } from '../support/guest.mjs';
import { onKvm } from '../../harness/kvm-host.mjs';

/** `script` is relative to test/. */
export async function buildFile(t, script, options = []) {
  const file = join(makeFolder(t), 'test.ukl');
  const entry = fileURLToPath(new URL(`../${script}`, import.meta.url));
  await succeed([...cli, 'build', '-o', file, ...options, entry]);
  return file;
}

/** Yields the result of each of `runs`, which are { file, options, args }. */
export async function* runOnKvm(runs) {
  const commands = runs.map(({ file, options = [], args = [] }) => [...options, file, ...args]);
  const folders = [...new Set(runs.map(({ file }) => dirname(file)))];
  const runner = fileURLToPath(new URL('runner.mjs', import.meta.url));
  for await (const result of onKvm([runner, JSON.stringify(commands)], { folders })) {
    checkConsole(result.console);
    yield result;
  }
}
