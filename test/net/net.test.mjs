// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

const cases = new URL('net.cases.cjs', import.meta.url);
// How many connections are searched for leaks. The long checks give both back ends the full number.
const connections = { ukl: 100_000, linux: process.env.UKL_TEST_DEBUG_KERNEL ? 100_000 : 20_000 };

for (const mode of ['ukl', 'linux']) {
  await t.test(`listen and connect with --mode ${mode}`, (t) =>
    guestSuite(t, cases, ['--mode', mode, '--cpus', '2'], { args: [`${connections[mode]}`] }),
  );
}
