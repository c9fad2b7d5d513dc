// SPDX-License-Identifier: MIT
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { agent, build, hosted, standalone } from './machines.mjs';

/** By how many milliseconds the guest is surely off. */
async function error(machine) {
  const before = Date.now();
  const time = await machine.ask(() => Date.now());
  return Math.max(before - time, time - Date.now(), 0);
}

// In one test, since all three machines spend their time asleep.
await t.test('the time of day', { timeout: 20 * 60_000 }, async (t) => {
  const guest = await hosted(t, [agent(t)]);
  const ownTime = await hosted(t, [agent(t)]);
  await ownTime.ask(() => void require('child_process').execSync('date -s 2001-01-01'));
  const built = standalone(t, await build(t), ['-append', 'ip=off']);
  await built.ready();

  const all = (command) => Promise.all([guest, built].map((machine) => machine.qmp(command)));
  // The monotonic clock shows that the pause did stop the guest's time.
  const lostTime = async (machine) =>
    performance.now() - (await machine.ask(() => performance.now()));
  const before = [await lostTime(guest), await lostTime(built)];
  await all('stop');
  await sleep(20_000);
  await all('cont');
  const deadline = Date.now() + 60_000;

  for (const [i, [name, machine, within]] of [
    ['under ukl run', guest, 300],
    ['from a built file', built, 1500],
  ].entries()) {
    await t.test(`the clock is right again after a pause of 20 s, ${name}`, async (t) => {
      t.ok((await lostTime(machine)) - before[i] > 15_000, 'timers have not jumped');
      while ((await error(machine)) > within && Date.now() < deadline) await sleep(250);
      const left = await error(machine);
      t.ok(left <= within, `it is ${left} ms off`);
    });
  }

  await t.test('a clock that the application has set is left alone', async (t) => {
    t.equal(await ownTime.ask(() => new Date().getFullYear()), 2001);
  });

  await Promise.all([guest.stop(), ownTime.stop(), built.qmp('system_powerdown'), built.off()]);
});
