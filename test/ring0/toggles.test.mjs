// SPDX-License-Identifier: MIT
import { connect } from 'node:net';
import t from 'tap';
import { guestSuite, start } from '../support/guest.mjs';
import { long } from '../support/long.mjs';
import { buildProbe } from '../support/probe.mjs';

const cases = (name) => new URL(`${name}.cases.cjs`, import.meta.url);
buildProbe();

// two-cpus.test.mjs has the same cases.
if (long)
  await t.test('bypass, on one CPU', (t) => guestSuite(t, cases('bypass'), ['--cpus', '1']));

await t.test('run-to-completion, on one CPU beside a spinning sidecar', (t) =>
  guestSuite(t, cases('completion'), ['--cpus', '1', '--sidecar', 'while :; do :; done']),
);

for (const flags of [...(long ? [['--shortcuts']] : []), ['--bypass', '--shortcuts']]) {
  await t.test(`an unmodified program with ${flags.join(' ')}`, (t) =>
    guestSuite(t, cases('unmodified'), flags, { args: flags }),
  );
}

// Only a packet from the network card can take the one-packet path, so the peer is on the host.
await t.test('under --shortcuts a blocking read waits for SO_RCVLOWAT', async (t) => {
  const script = new URL('low-water.cjs', import.meta.url);
  const guest = await start(['--shortcuts', script], { ports: [7000] });
  const peer = connect({ port: guest.port, host: '127.0.0.1', noDelay: true });
  peer.on('error', () => {}).on('data', (data) => setTimeout(() => peer.write(data), 200));
  t.match(await guest.done, { status: 0, stdout: 'ring 0' });
  peer.destroy();
});
