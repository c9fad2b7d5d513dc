// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

for (const mode of ['ukl', 'linux']) {
  await t.test(`listen and connect with --mode ${mode}`, (t) =>
    guestSuite(t, new URL('net.cases.cjs', import.meta.url), ['--mode', mode, '--cpus', '2']),
  );
}
