// SPDX-License-Identifier: MIT
//
// Started by localhost.test.mjs, in an empty network namespace.
import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { enterNamespace } from '../../harness/namespace.mjs';
import { succeed } from '../support/command.mjs';
import { link, makeFolder } from '../support/folder.mjs';
import { root, run } from '../support/guest.mjs';

enterNamespace();
let visits = 0;
const greet = (socket) => (visits++, socket.on('error', () => {}).end('host'));
createServer(greet).listen(5432, '127.0.0.1').unref();
createServer(greet).listen(5433, '127.0.0.2').unref();
const statsd = createSocket('udp4').bind(8125, '127.0.0.1').unref();
statsd.on('message', (_, { port }) => (visits++, statsd.send('host', port, '127.0.0.1')));

const INSIDE = ['guest from 127.0.0.1', ...Array(2).fill('guest from 127.0.0.1:8125')];

await t.test('a free port of localhost', { timeout: 600_000 }, async (t) => {
  const source = readFileSync(new URL('localhost.cjs', import.meta.url));
  const folder = makeFolder(t, { 'ask.cjs': source, 'node_modules/ukl': link(root) });
  const script = join(folder, 'ask.cjs');
  const inGuest = async (patienceMs, ...options) =>
    JSON.parse((await run([...options, '-p', '3000:3000', script, patienceMs])).stdout);

  const { outside } = JSON.parse(await succeed([process.execPath, script, '60000']));
  t.match(outside, { name: 'host from', udp: 'host from', closed: 'ECONNREFUSED' });
  const shared = await inGuest(60_000, '--network', 'user');
  t.same(shared, { ring: 0, outside, inside: INSIDE }, "is the host's, until the guest listens");

  visits = 0;
  for (const options of [['--network', 'user', '--own-localhost'], []]) {
    const own = await inGuest(500, ...options);
    t.match(own, { ring: 0, outside: { name: 'ECONNREFUSED', other: 'ECONNREFUSED' } });
    t.equal(visits, 0, `is not with ${options.at(-1) ?? '--network isolated'}`);
  }
});
