// SPDX-License-Identifier: MIT
import t from 'tap';
import { run } from '../support/guest.mjs';
import { long } from '../support/long.mjs';
import { example } from './clients.mjs';

const ROWS = long ? 200 : 40;
const LINE = /^party (\d) \(ring 0, (\S+)\): total (\d+) in \d+ ms, preempted (\d+) times$/gm;

// Party p holds (p + 1) * (row + column), so the three together hold six times row + column.
let expected = 0;
for (let row = 0; row < ROWS; row++) {
  for (let column = 0; column <= row % 3; column++) expected += 6 * (row + column);
}

/** Runs the ring beside a spinning process, and resolves to how often its parties were preempted. */
async function preemptions(t, mode, args) {
  // Counting instructions keeps a slow host from using up the budget of run-to-completion.
  const machine = ['--icount', '--sidecar', 'while :; do :; done'];
  const { status, stdout, stderr } = await run([
    ...machine,
    example('ring'),
    '--rows',
    ROWS,
    ...args,
  ]);
  t.equal(status, 0, 'it ends by itself', { stderr });
  const lines = [...stdout.matchAll(LINE)];
  t.same(
    lines.map((line) => line.slice(1, 4)).sort(),
    ['0', '1', '2'].map((party) => [party, mode, String(expected)]),
    'each party has the right total',
  );
  return lines.reduce((sum, line) => sum + Number(line[4]), 0);
}

t.test('without run-to-completion', async (t) => {
  t.ok((await preemptions(t, 'preemptible', [])) > 0, 'parties are preempted');
});

t.test('with run-to-completion', async (t) => {
  t.equal(await preemptions(t, 'run-to-completion', ['--run-to-completion']), 0, 'none is');
});
