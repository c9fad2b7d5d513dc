// SPDX-License-Identifier: MIT
//
// The cases that look for races between two CPUs. scripts/test runs nothing beside this file.
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

buildProbe();

for (const [name, cases, options] of [
  ['Node in ring 0', 'node.cases.cjs', withTestHelpers],
  ['bypass', 'bypass.cases.cjs', []],
  ['code that is patched while it runs', '../helpers/patching.cases.cjs', withTestHelpers],
]) {
  await t.test(name, (t) =>
    guestSuite(t, new URL(cases, import.meta.url), ['--cpus', '2', ...options]),
  );
}
