// SPDX-License-Identifier: MIT
//
// The one boot of `npm run test:quick`. It touches each feature, and other files go into them.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { e2fs } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { assertCases, start } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

buildProbe();

await t.test('each feature, in ring 0', async (t) => {
  const shared = makeFolder(t, { note: 'from the host' });
  const disk = join(makeFolder(t), 'disk');
  const guest = await start(
    [
      ...['--batch', '--shortcuts', ...withTestHelpers, '-e', 'GREETING=hello'],
      ...['-v', `${shared}:/shared`, '--disk', `${disk}:/data:8M`],
      ...['--sidecar', 'touch /tmp/sidecar', new URL('tour.cases.cjs', import.meta.url), 'a word'],
    ],
    { ports: [7, 80], ready: 'serving' },
  );

  for (const size of [1, 200, 300_000]) {
    const message = randomBytes(size);
    const echo = await buffer(connect(guest.ports[7], '127.0.0.1').end(message));
    t.ok(echo.equals(message), `listen echoes ${size} bytes through the network card`);
  }
  const reply = await fetch(`http://127.0.0.1:${guest.ports[80]}/path`);
  t.equal(await reply.text(), '/path', 'node:http answers');

  assertCases(t, await guest.stop('SIGHUP'));
  t.equal(readFileSync(join(shared, 'note'), 'utf8'), 'from the host, and back', 'a volume');
  t.equal(e2fs('debugfs', '-R', 'cat note', disk), 'kept', 'a disk');
});
