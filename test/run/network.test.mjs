// SPDX-License-Identifier: MIT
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
    udp.on('message', (text, { port, address }) => udp.send('echo ' + text, port, address));
    require('http').createServer((_, response) => response.end('published')).listen(80);
    const report = (result) => console.log(String(result), require('dns').getServers()[0]);
    require('net').connect(process.argv[2], '10.0.2.2').on('data', report).on('error', (e) => report(e.code));`,
});
const host = createServer((socket) => socket.end('reached')).listen(0, '127.0.0.1');
await once(host, 'listening');
t.teardown(() => host.close());
const app = [join(folder, 'main.js'), host.address().port];

async function checkPublished(t, guest, udpPort) {
  t.equal(await (await fetch(`http://127.0.0.1:${guest.port}`)).text(), 'published');
  await t.rejects(
    fetch(`http://127.0.0.2:${guest.port}`),
    'only on the address that was asked for',
  );
  if (!udpPort) return;
  const client = createSocket('udp4');
  t.teardown(() => client.close());
  client.send('ping', udpPort, '127.0.0.1');
  t.equal(String((await once(client, 'message'))[0]), 'echo ping');
}

t.test('user: the guest reaches out, and has TCP and UDP ports', async (t) => {
  const [udp] = await freePorts(1);
  const guest = await start(['--network', 'user', '-p', `${udp}:7/udp`, ...app], { ports: [80] });
  t.equal(guest.stdout, 'reached 10.0.2.3\n');
  await checkPublished(t, guest, udp);
  await guest.stop();
});

t.test('isolated: only the published ports', async (t) => {
  const guest = await start(app, { ports: [80] });
  t.equal(guest.stdout, 'ECONNREFUSED 127.0.0.1\n');
  await checkPublished(t, guest);
  await guest.stop();
});
