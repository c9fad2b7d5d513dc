// SPDX-License-Identifier: MIT
//
// Each switch between the application and a ring-3 process writes CR4. test/kvm/steady.mjs counts
// the writes themselves. These look at the causes, on any machine.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { application, BUILD_ON_DEFAULT_KERNEL, uefi } from '../disk/uefi.mjs';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { agent, hosted } from './machines.mjs';

/** In the guest: how often init runs during a spell that has a check of the clock in it. */
async function switchesWhileLogging() {
  const fs = require('fs');
  const { setTimeout: sleep } = require('timers/promises');
  const status = (task) => fs.readFileSync(`/proc/1/task/${task}/status`, 'utf8');
  const all = () => fs.readdirSync('/proc/1/task').map(status).join('');
  const count = () =>
    all()
      .match(/(?<=ctxt_switches:\s+)\d+/g)
      .reduce((sum, n) => sum + +n, 0);
  // A correction of the clock wakes init once.
  for (let spell = 0; ; spell++) {
    await sleep(500);
    const before = count();
    for (let line = 0; line < 110; line++) console.log(line, await sleep(100));
    if (count() === before || spell === 8) return count() - before;
  }
}

const LEAD_MS = 700;

/** A guest whose host's clock is then turned back. It needs many minutes to lose its lead. */
async function leading(t) {
  const folder = makeFolder(t, {
    'back.cjs': `const { now } = Date;
      Date.now = () => now() - ${LEAD_MS} * require('fs').existsSync(__dirname + '/now');`,
  });
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(join(folder, 'back.cjs'))}` };
  const guest = await hosted(t, [agent(t)], { env });
  const turnBack = () => writeFileSync(join(folder, 'now'), '');
  return Object.assign(guest, { turnBack });
}

// In one test, since both machines spend their time asleep.
await t.test('init sleeps while a server logs', { timeout: 20 * 60_000 }, async (t) => {
  const file = join(makeFolder(t), 'disk');
  await succeed([...BUILD_ON_DEFAULT_KERNEL, '-o', file, application(t)]);
  const [guest, machine] = await Promise.all([leading(t), uefi(t, file)]);
  await machine.ready();

  guest.turnBack();
  const switches = await Promise.all([guest, machine].map((one) => one.ask(switchesWhileLogging)));
  t.same(switches, [0, 0], 'under ukl run while the clock is slewed, and from a disk');
  await Promise.all([guest.stop(), machine.qmp('system_powerdown'), machine.off()]);
});
