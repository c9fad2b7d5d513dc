// SPDX-License-Identifier: MIT
//
// Helpers that go wrong. The cases of those that work run in all-features/tour.test.mjs.
import t from 'tap';
import { checkConsole, run } from '../support/guest.mjs';
import { withTestHelpers } from '../support/probe.mjs';

const file = (name) => new URL(name, import.meta.url);

await t.test("a helper that overflows the kernel's stack is reported, not a hang", async (t) => {
  const { status, stderr } = await run([...withTestHelpers, file('overflow.cjs')], {
    allowKernelWarnings: true,
  });
  t.equal(status, 125);
  t.match(stderr, /stack guard page was hit/);
});

await t.test('running out of memory inside a file system is reported, not a hang', async (t) => {
  const result = await run([...withTestHelpers, '-m', '384M', file('hoard.cjs')], {
    allowKernelWarnings: true,
  });
  t.match(result, { status: 128 + 9, stderr: /ran out of memory/, console: /GFP_NOIO/ });
  // The OOM killer's report has a stack in it, which is all that may be allowed.
  t.doesNotThrow(() => checkConsole(result.console.replaceAll('Call Trace:', '')));
});
