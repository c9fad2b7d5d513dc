// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { long } from '../support/long.mjs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';

// Every other guest has the Node that runs the tests.
const others = NODE_VERSIONS.filter((version) => long || version !== process.versions.node);

for (const version of others) {
  await t.test(`Node ${version}`, async (t) => {
    const args = ['--node', await nodeOfVersion(version)];
    await guestSuite(t, new URL('smoke.cases.cjs', import.meta.url), args, { args: [version] });
  });
}
