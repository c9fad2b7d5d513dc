// SPDX-License-Identifier: MIT
//
// Started by dhcp.test.mjs, in an empty network namespace.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { warningsOf } from '../support/guest.mjs';
import { enterNamespace } from '../../harness/namespace.mjs';
import { dhcpServer, SERVER } from './dhcp-server.mjs';
import { agent, build, hosted, standalone } from './machines.mjs';

t.setTimeout(20 * 60_000);
const ip = enterNamespace();
ip('tuntap', 'add', 'tap0', 'mode', 'tap');
ip('address', 'add', `${SERVER}/24`, 'dev', 'tap0');
ip('link', 'set', 'tap0', 'up');
const server = await dhcpServer();
t.teardown(() => server.close());

const view = () => ({
  addresses: (require('os').networkInterfaces().eth0 ?? [])
    .filter(({ family }) => family === 'IPv4')
    .map(({ cidr }) => cidr),
  dns: new (require('dns').Resolver)().getServers(),
  routes: String(require('child_process').execSync('ip route')).match(/\S+ via \S+/g),
});
const viewOf = ({ address, dns }, routes = [`default via ${SERVER}`]) => ({
  addresses: [`${address}/24`],
  dns: [dns],
  routes,
});

/** The name server is set last. */
async function settled(machine, { dns }) {
  for (let tries = 0; tries < 120 && (await machine.ask(view)).dns[0] !== dns; tries++) {
    await sleep(500);
  }
  return machine.ask(view);
}

const serveEcho = () =>
  new Promise((done) =>
    require('net')
      .createServer((c) => c.pipe(c))
      .listen(7, done),
  );
const echo = (host) => text(connect(7, host).end('hello'));

await t.test('a built file', async (t) => {
  const machine = standalone(t, await build(t), [
    ...['-netdev', 'tap,id=net,ifname=tap0,script=no,downscript=no'],
    ...['-device', 'virtio-net-pci,netdev=net,romfile=', '-append', 'UKL_DHCP_SECONDS=1'],
  ]);
  await machine.ready();
  t.match(machine.output, 'no DHCP server answered on eth0 in 1 s');
  await machine.ask(serveEcho);

  const first = (server.lease = { address: '192.0.2.10', dns: '192.0.2.53', seconds: 30 });
  t.same(await settled(machine, first), viewOf(first), 'keeps asking a server that was away');
  const held = connect(7, first.address);
  await once(held, 'connect');

  const renewed = (server.lease = { ...first, dns: '192.0.2.54' });
  await once(server, 'renewal');
  t.same(await settled(machine, renewed), viewOf(renewed), 'renews in time, and follows the DNS');
  t.equal(await text(held.end('still here')), 'still here', 'with its connections');

  const routes = [24, 198, 51, 100, 192, 0, 2, 9, 0, 192, 0, 2, 8];
  const moved = (server.lease = { address: '192.0.2.11', dns: '192.0.2.55', seconds: 120, routes });
  // The timer has been seen to work, so spare the wait for it.
  await machine.ask(() => void require('child_process').execSync('kill -USR1 $(pidof udhcpc)'));
  t.same(
    await settled(machine, moved),
    viewOf(moved, ['default via 192.0.2.8', '198.51.100.0/24 via 192.0.2.9']),
    'follows a change of address and of routes',
  );
  t.equal(await echo(moved.address), 'hello');
  await machine.qmp('system_powerdown');
  await machine.off();
});

await t.test('ukl run --network tap:', async (t) => {
  const lease = (server.lease = { address: '192.0.2.12', dns: '192.0.2.56', seconds: 120 });
  const guest = await hosted(t, ['--network', 'tap:tap0', agent(t)]);
  t.same(await guest.ask(() => require('dns').getServers()), [lease.dns], 'starts with a lease');
  t.same(await guest.ask(view), viewOf(lease));

  await t.test('multicast', async (t) => {
    await guest.ask(async () => {
      const socket = require('dgram').createSocket('udp4').bind(5353);
      await require('events').once(socket, 'listening');
      socket.addMembership('239.1.2.3');
      socket.on('message', (data, { port, address }) => socket.send(data, port, address));
    });
    const groups = await guest.ask(() => require('fs').readFileSync('/proc/net/igmp', 'utf8'));
    t.match(groups, /eth0.*V3\s+030201EF/, 'the guest speaks IGMP for the group');
    const client = createSocket('udp4').bind(0, SERVER);
    t.teardown(() => client.close());
    client.send('to all', 5353, '239.1.2.3');
    t.equal(String((await once(client, 'message'))[0]), 'to all');
  });

  await t.test('SYN cookies', async (t) => {
    const before = await guest.ask(() => {
      const [fs, path] = [require('fs'), '/proc/sys/net/ipv4/tcp_syncookies'];
      const setting = fs.readFileSync(path, 'utf8');
      // For every connection, as in a flood.
      fs.writeFileSync(path, '2');
      return setting;
    });
    t.equal(before, '1\n', 'are on');
    await guest.ask(serveEcho);
    t.equal(await echo(lease.address), 'hello');
    const netstat = await guest.ask(() => require('fs').readFileSync('/proc/net/netstat', 'utf8'));
    const [names, counts] = netstat.split('\n').map((line) => line.split(' '));
    t.equal(counts[names.indexOf('SyncookiesRecv')], '1', 'and let a client in');
  });
  t.same(warningsOf(await guest.stop()), []);
});
