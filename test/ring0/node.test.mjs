// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

buildProbe();

for (const cpus of ['1', '2']) {
  await t.test(`Node in ring 0 with --cpus ${cpus}`, (t) =>
    guestSuite(t, new URL('node.cases.cjs', import.meta.url), ['--cpus', cpus, ...withTestHelpers]),
  );
}
