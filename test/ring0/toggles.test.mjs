// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe } from '../support/probe.mjs';

const cases = (name) => new URL(`${name}.cases.cjs`, import.meta.url);
buildProbe();

for (const cpus of ['1', '2']) {
  await t.test(`bypass with --cpus ${cpus}`, (t) =>
    guestSuite(t, cases('bypass'), ['--cpus', cpus]),
  );
}

await t.test('run-to-completion, on one CPU beside a spinning sidecar', (t) =>
  guestSuite(t, cases('completion'), ['--cpus', '1', '--sidecar', 'while :; do :; done']),
);

for (const flags of [['--shortcuts'], ['--bypass', '--shortcuts']]) {
  await t.test(`an unmodified program with ${flags.join(' ')}`, (t) =>
    guestSuite(t, cases('unmodified'), flags, { args: flags }),
  );
}
