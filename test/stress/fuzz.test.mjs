// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

buildProbe();
await guestSuite(t, new URL('fuzz.cases.cjs', import.meta.url), withTestHelpers, {
  args: [process.env.UKL_FUZZ_CALLS ?? '30000'],
  timeout: 3 * 3600_000,
});
