// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { GUEST_MODES } from '../support/long.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

const cases = new URL('net.cases.cjs', import.meta.url);

for (const mode of GUEST_MODES) {
  await t.test(`listen and connect with --mode ${mode}`, (t) =>
    guestSuite(t, cases, ['--mode', mode, '--cpus', '2', '-e', 'UKL_CONNECTIONS']),
  );
}
