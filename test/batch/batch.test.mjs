// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { GUEST_NODES } from '../support/long.mjs';
import { nodeOfVersion } from '../../harness/npm-programs.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

const cases = new URL('batch.cases.cjs', import.meta.url);
const scenarios = ['-e', `UKL_SCENARIOS=${process.env.UKL_SCENARIOS ?? 12}`];

// Each has a seed of its own.
for (const [i, version] of GUEST_NODES.entries()) {
  await t.test(`--batch on Node ${version}`, async (t) => {
    const args = ['--batch', '-m', '1g', '--cpus', '2', '--node', await nodeOfVersion(version)];
    await guestSuite(t, cases, [...args, ...scenarios, '-e', `UKL_SEED=${i}`]);
  });
}
