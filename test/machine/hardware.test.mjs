// SPDX-License-Identifier: MIT
import t from 'tap';
import { agent, hosted } from './machines.mjs';

const guest = await hosted(t, [agent(t)], { allowKernelWarnings: true });

await t.test('huge pages are there for a program that asks', async (t) => {
  const setting = () =>
    require('fs').readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8');
  t.match(await guest.ask(setting), '[madvise]');
});

await t.test('the console runs at 115,200 baud', async (t) => {
  const speed = () => String(require('child_process').execSync('stty -F /dev/console speed'));
  t.equal(await guest.ask(speed), '115200\n');
});

await t.test('a machine check in ring 0 is reported, and stops the machine', async (t) => {
  await guest.ask(() => {
    setImmediate(() => {
      for (require('fs').writeSync(1, 'spinning\n'); ;);
    });
  });
  await guest.waitFor('spinning');
  // Valid, uncorrected and enabled, with the processor's context corrupt.
  await guest.qmp('human-monitor-command', { 'command-line': 'mce 0 1 0xb200000000000000 5 0 0' });
  const result = await guest.done;
  t.match(result, { status: 125, stderr: /kernel panicked: Fatal.* machine check/i });
  t.match(result.console, /Machine Check Exception: 5 Bank 1: b200000000000000/);
  t.notMatch(result.console, /WARNING:|BUG:|Oops/);
});
