// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { withTestHelpers } from '../support/probe.mjs';

const cases = new URL('unguarded.cases.cjs', import.meta.url);

// node.cases.cjs has the same child with them on.
await t.test('--unguarded', (t) => guestSuite(t, cases, ['--unguarded', ...withTestHelpers]));
