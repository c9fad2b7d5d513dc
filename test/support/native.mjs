// SPDX-License-Identifier: MIT
//
// Runs cases on this machine's own kernel, and so on the library's plain-Linux back end.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { root, TIMEOUT_MS } from '../../harness/guest.mjs';
import { UNSHARE } from '../../harness/namespace.mjs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';
import { background } from './command.mjs';
import { link, makeFolder } from './folder.mjs';
import { assertOutcomes } from './outcomes.mjs';

/**
 * As in a guest, the cases have a network, a name for it and a temporary folder of their own, and
 * what they leave running ends with them. The shell stays, as process 1 gets no fatal signals.
 */
const ISOLATED = [
  ...[...UNSHARE, '--pid', '--kill-child', '--mount-proc', 'sh', '-ec'],
  'ulimit -c 0; /sbin/ip link set lo up; mount --bind "$TMPDIR/hosts" /etc/hosts; "$@"; exit',
  'sh',
];

/**
 * Runs `file`, a script that uses cases.cjs, on every supported Node, and makes a tap assertion of
 * each case that needs no guest. `env(i)` gives the variables for the Node at that index.
 */
export async function nativeSuite(t, file, { args = [], env = () => ({}) } = {}) {
  t.setTimeout(TIMEOUT_MS);
  for (const [i, version] of NODE_VERSIONS.entries()) {
    await t.test(`natively on Node ${version}`, { timeout: TIMEOUT_MS }, async (t) => {
      const hosts = '127.0.0.1 localhost\n::1 localhost\n';
      const TMPDIR = makeFolder(t, { hosts, 'modules/ukl': link(root) });
      const variables = { NODE_PATH: join(TMPDIR, 'modules'), UKL_TEST_OWN_NETWORK: 1, ...env(i) };
      const settings = Object.entries(variables).map((pair) => pair.join('='));
      const script = [await nodeOfVersion(version), fileURLToPath(file), ...args];
      const command = [...ISOLATED, 'env', ...settings, ...script];
      const result = await background(command, { cwd: TMPDIR, env: { TMPDIR } }).done;
      assertOutcomes(t, result, { ring: 3, inGuest: false });
    });
  }
}
