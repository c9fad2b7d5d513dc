// SPDX-License-Identifier: MIT
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { root } from '../support/guest.mjs';
import { buildFile, runOnKvm } from './runs.mjs';

const SCRIPT = 'stress/checksum.cjs';
const onHost = execFileSync(process.execPath, [join(root, 'test', SCRIPT)], { encoding: 'utf8' });
const expected = [0, `0 ${onHost.split(' ')[1]}`, 'kvm-clock'];

const file = await buildFile(t, SCRIPT, ['--bypass']);
const runs = Array.from({ length: Number(process.env.UKL_BOOTS ?? 1) }, (_, i) => ({
  file,
  options: ['--cpus', String(1 + (i % 2))],
  args: ['/sys/devices/system/clocksource/clocksource0/available_clocksource'],
}));

t.plan(runs.length);
for await (const { status, stdout, stderr, seconds } of runOnKvm(runs)) {
  const [first, clocks] = stdout.split(/(?<=\n)/);
  const name = `under KVM, ring 0 gives the host's checksum, in ${seconds.toFixed(0)} s`;
  t.same([status, first, /kvm-clock/.exec(clocks)?.[0]], expected, name, { stdout, stderr });
}
