// SPDX-License-Identifier: MIT
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { start } from '../support/guest.mjs';
import { example } from './clients.mjs';

await t.test('it answers through a shortcut, under bypass', async (t) => {
  const guest = await start([example('shortcuts')], { ports: [7000] });
  t.match(guest.stdout, 'in ring 0');
  t.equal(await text(connect(guest.port, '127.0.0.1').end('zoë')), 'ZOË');
  const { shortcuts, bypassed } = JSON.parse((await guest.waitFor(/^{.*}$/m))[0]);
  t.ok(shortcuts > 0 && bypassed > 0);
  await guest.stop();
});
