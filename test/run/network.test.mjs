// SPDX-License-Identifier: MIT
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { freePorts, start } from '../support/guest.mjs';

// QEMU's user network shows the host's loopback to the guest as its gateway.
const folder = makeFolder(t, {
  'main.js': `
    const udp = require('dgram').createSocket('udp4').bind(7);
    udp.on('message', (text, { port, address }) => udp.send(text, port, address));
    require('http').createServer((_, response) => response.end('published')).listen(80);
    const report = (result) => console.log(String(result), require('dns').getServers()[0]);
    require('net').connect(process.argv[2], '10.0.2.2').on('data', report).on('error', (e) => report(e.code));`,
});
const host = createServer((socket) => socket.end('reached')).listen(0, '127.0.0.1');
await once(host, 'listening');
t.teardown(() => host.close());
const app = [join(folder, 'main.js'), host.address().port];

async function echo(port, bytes) {
  const message = randomBytes(bytes);
  const client = createSocket('udp4');
  client.connect(port, '127.0.0.1', () => client.send(message));
  const [reply] = await once(client, 'message');
  client.close();
  return reply.equals(message);
}

const cases = [
  ['user', 'reaches out', 'reached 10.0.2.3\n'],
  ['isolated', 'does not reach out', 'ECONNREFUSED 127.0.0.1\n'],
];
for (const [network, title, outward] of cases) {
  t.test(`--network ${network} ${title}, and has its published ports`, async (t) => {
    const [udp] = await freePorts(1);
    const options = ['--network', network, '-p', `${udp}:7/udp`];
    const guest = await start([...options, ...app], { ports: [80] });
    t.equal(guest.stdout, outward);

    t.equal(await (await fetch(`http://127.0.0.1:${guest.port}`)).text(), 'published');
    await t.rejects(fetch(`http://127.0.0.2:${guest.port}`), 'only on the address asked for');
    const echoes = await Promise.all([1, 1400, 9001].map((bytes) => echo(udp, bytes)));
    t.same(echoes, [true, true, true], 'each UDP client gets its own reply');
    await guest.stop();
  });
}
