// SPDX-License-Identifier: MIT
//
// The cases of ring 0, the toggles, listen and --batch, under KVM. Arguments choose among them.
import t from 'tap';
import { assertCases } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';
import { buildFile, runOnKvm } from './runs.mjs';

const SUITES = {
  'ring0/node': { build: withTestHelpers },
  'ring0/bypass': {},
  // What it measures is the share of one CPU.
  'ring0/completion': { cpus: [1], options: ['--sidecar', 'while :; do :; done'] },
  'ring0/unmodified': { build: ['--bypass', '--shortcuts'], args: ['--bypass'] },
  'net/net': {},
  'batch/batch': { build: ['--batch', '-e', 'UKL_SCENARIOS=20'] },
};

t.setTimeout(0);
buildProbe();
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const runs = [];
for (const name of chosen) {
  const { build, cpus = [1, 2], options = [], args } = SUITES[name];
  const file = await buildFile(t, `${name}.cases.cjs`, build);
  for (const count of cpus) {
    const title = `${name} under KVM, with --cpus ${count}`;
    runs.push({ title, file, options: [...options, '--cpus', String(count)], args });
  }
}

t.plan(runs.length);
let next = 0;
for await (const result of runOnKvm(runs)) {
  await t.test(runs[next++].title, async (t) => void assertCases(t, result));
}
