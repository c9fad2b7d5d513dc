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

const register = join(root, 'dist/lib/register.js');

/** The variables with which a Node starts as it does under `--batch`. */
export const batchedEnv = {
  NODE_OPTIONS: `--require=${register.includes(' ') ? JSON.stringify(register) : register}`,
};

/** Runs that Node with `args`, isolated. Resolves to { status, stdout, stderr }. */
export async function runNatively(t, version, args, env) {
  const hosts = '127.0.0.1 localhost\n::1 localhost\n';
  const TMPDIR = makeFolder(t, { hosts, 'modules/ukl': link(root) });
  const variables = { NODE_PATH: join(TMPDIR, 'modules'), UKL_TEST_OWN_NETWORK: 1, ...env };
  const settings = Object.entries(variables).map((pair) => pair.join('='));
  const command = [...ISOLATED, 'env', ...settings, await nodeOfVersion(version), ...args];
  return background(command, { cwd: TMPDIR, env: { TMPDIR } }).done;
}

/**
 * Runs `file`, a script that uses cases.cjs, on every supported Node, and makes a tap assertion of
 * each case that needs no guest. `env(i)` gives the variables for the Node at that index.
 */
export async function nativeSuite(t, file, { args = [], env = () => ({}) } = {}) {
  t.setTimeout(TIMEOUT_MS);
  // The cases wait for about half of their time.
  t.jobs = 2;
  await Promise.all(
    NODE_VERSIONS.map((version, i) =>
      t.test(`natively on Node ${version}`, { timeout: TIMEOUT_MS }, async (t) => {
        const result = await runNatively(t, version, [fileURLToPath(file), ...args], env(i));
        assertOutcomes(t, result, { ring: 3, inGuest: false });
      }),
    ),
  );
}
