// SPDX-License-Identifier: MIT
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { run } from '../support/guest.mjs';

const boots = Number(process.env.UKL_BOOTS ?? 2);
const script = fileURLToPath(new URL('checksum.cjs', import.meta.url));
const [, checksum] = execFileSync(process.execPath, [script], { encoding: 'utf8' }).split(' ');

for (let boot = 1; boot <= boots; boot++) {
  const cpus = String(1 + (boot % 2));
  const { status, stdout } = await run(['--cpus', cpus, '--bypass', script]);
  t.same(
    [status, stdout],
    [0, `0 ${checksum}`],
    `boot ${boot} gives the host's checksum in ring 0`,
  );
}
