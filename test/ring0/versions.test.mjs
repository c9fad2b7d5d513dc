// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';

for (const version of NODE_VERSIONS) {
  await t.test(`Node ${version}`, async (t) => {
    const args = ['--node', await nodeOfVersion(version)];
    await guestSuite(t, new URL('smoke.cases.cjs', import.meta.url), args, { args: [version] });
  });
}
