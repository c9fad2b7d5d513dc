// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { launch } from '../support/guest.mjs';

const SCRIPT = `
  console.log(require('ukl').status().ring);
  require('child_process').execSync('dmesg -r', { stdio: 'inherit' });`;

t.test('the console loses no byte while ukl is kept from reading it', async (t) => {
  const script = join(makeFolder(t, { 'log.js': SCRIPT }), 'log.js');
  const guest = launch(['--verbose', script], { input: '' });
  await guest.waitFor('Linux version', 'stderr');
  guest.child.kill('SIGSTOP');
  await sleep(1500);
  guest.child.kill('SIGCONT');

  const { stdout, console } = await guest.done;
  t.match(stdout, /^0\n/, 'in ring 0');
  const printed = stdout.match(/(?<=^<[0-6]>).+/gm);
  t.ok(printed.length > 100, `the kernel has printed ${printed.length} lines`);
  t.same(
    printed.filter((line) => !console.includes(line)),
    [],
  );
});
