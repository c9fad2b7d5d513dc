// SPDX-License-Identifier: MIT
//
// The kernel owns a line of output once its write has returned.
import t from 'tap';
import { errorsOf, run } from '../support/guest.mjs';

const KILLER =
  "until [ -s /tmp/written ]; do sleep 0.05; done; trap '' TERM; " +
  'kill -KILL $UKL_APP_PID; sleep 0.01; cat /tmp/written';

await t.test('an application that is killed in mid-burst', async (t) => {
  const script = new URL('fixtures/burst.cjs', import.meta.url);
  const result = await run(['--batch', '--icount', '--sidecar', KILLER, script]);
  t.equal(result.status, 128 + 9, 'it is killed', { stderr: result.stderr });
  const [first, second] = errorsOf(result).split('\n');
  const { ring, lines: burst, switches, states } = JSON.parse(first);
  t.equal(ring, 0);
  t.ok(switches < burst / 10, `${burst} lines ran the pump ${switches} times`);
  t.same(states, ['S', 'S'], '5 ms later the pumps wait for more');

  const written = parseInt(second);
  const lines = result.stdout.split('\n').slice(0, -1);
  t.ok(written > burst && lines.length >= written, `${written} written, and ${lines.length} came`);
  const wrong = lines.findIndex((line, i) => line !== `${i} ${'x'.repeat(i % 300)}`);
  t.equal(wrong, -1, 'whole and in order');
});
