// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';

for (const mode of ['ukl', 'linux']) {
  await t.test(`the library with --mode ${mode}`, (t) =>
    guestSuite(t, new URL('library.cases.cjs', import.meta.url), ['--mode', mode, '--cpus', '2']),
  );
}
