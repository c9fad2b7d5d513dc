// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

buildProbe();

await t.test('Node in ring 0, on one CPU', (t) =>
  guestSuite(t, new URL('node.cases.cjs', import.meta.url), ['--cpus', '1', ...withTestHelpers]),
);
