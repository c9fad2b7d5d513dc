// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { GUEST_MODES } from '../support/long.mjs';

const cases = new URL('library.cases.cjs', import.meta.url);

for (const mode of GUEST_MODES) {
  await t.test(`the library with --mode ${mode}`, (t) =>
    guestSuite(t, cases, ['--mode', mode, '--cpus', '2', '-e', 'UKL_CONNECTIONS']),
  );
}
