// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite, run } from '../support/guest.mjs';
import { withTestHelpers } from '../support/probe.mjs';

const file = (name) => new URL(name, import.meta.url);

await t.test('custom helpers', (t) => guestSuite(t, file('helpers.cases.cjs'), withTestHelpers));

await t.test("a helper that overflows the kernel's stack is reported, not a hang", async (t) => {
  const { status, stderr } = await run([...withTestHelpers, file('overflow.cjs')], {
    allowKernelWarnings: true,
  });
  t.equal(status, 125);
  t.match(stderr, /stack guard page was hit/);
});
