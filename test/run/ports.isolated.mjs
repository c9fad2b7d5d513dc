// SPDX-License-Identifier: MIT
//
// Started by ports.test.mjs, in an empty network namespace.
import autocannon from 'autocannon';
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer, isIPv6 } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { run, start } from '../support/guest.mjs';
import { enterNamespace } from '../../harness/namespace.mjs';
import { tcpCounters } from './fixtures/tcp-counters.cjs';

const ip = enterNamespace();
for (const address of ['198.51.100.7', '10.0.2.77', '2001:db8::7', '2001:db8::8', 'fe80::7']) {
  ip('address', 'add', address, 'dev', 'lo');
}

const fixture = (name) => [name, readFileSync(new URL(`fixtures/${name}`, import.meta.url))];
const folder = makeFolder(t, Object.fromEntries(['server.cjs', 'tcp-counters.cjs'].map(fixture)));
const server = join(folder, 'server.cjs');

const published = [
  ...['8080:80', '[::1]:8080:80'],
  ...['0.0.0.0:7000:7', '[::]:7000:7', '7001:7', '[fe80::7%lo]:7002:7'],
  ...['7000:7/udp', '[::1]:7000:7/udp'],
];
const guest = await start([...published.flatMap((port) => ['-p', port]), server]);
t.equal(guest.stdout, 'ring 0\n');

const get = (host, path = '/') => text(connect(8080, host).end(`GET ${path} HTTP/1.0\r\n\r\n`));
const body = (reply) => reply.split('\r\n\r\n')[1];

/** Connects to the guest's port 7, which first says how it sees us. */
async function visit(options) {
  const socket = connect({ port: 7000, localAddress: options.host, ...options });
  const [address, port] = String(await once(socket, 'data')).split(' ');
  return { socket: socket.pause(), address, port: Number(port) };
}

t.test('1,000 connections at once', async (t) => {
  guest.child.stdin.write('1000');
  await guest.waitFor('holding');
  const hosts = Array.from({ length: 1000 }, (_, i) => (i % 4 ? '127.0.0.1' : '::1'));
  const replies = await Promise.all(hosts.map((host) => get(host)));
  t.equal(replies.filter((reply) => body(reply) === 'ok').length, 1000, 'all are served');

  const none = { ListenDrops: 0, TCPReqQFullDrop: 0, TCPSynRetrans: 0 };
  t.same(tcpCounters(), none, 'the host dropped no SYN, and sent none again');
  const { ListenDrops, TCPReqQFullDrop } = JSON.parse(body(await get('127.0.0.1', '/counters')));
  t.same([ListenDrops, TCPReqQFullDrop], [0, 0], 'nor did the guest drop one');
});

t.test('autocannon -c 200', async (t) => {
  const load = { connections: 200, amount: 2000, timeout: 120, expectBody: 'ok' };
  const result = await autocannon({ url: 'http://127.0.0.1:8080', ...load });
  t.has(result, { '2xx': 2000, errors: 0, timeouts: 0, mismatches: 0, resets: 0 });
  t.equal(tcpCounters().TCPSynRetrans, 0);
});

t.test("the client's address", async (t) => {
  const seen = async (host, port = 7000) => {
    const client = await visit({ host, port });
    t.equal(client.port, client.socket.localPort, `${host} keeps its port`);
    client.socket.destroy();
    return client.address;
  };
  t.equal(await seen('198.51.100.7'), '198.51.100.7', 'another IPv4 host is itself');
  t.equal(await seen('127.0.0.1'), '10.0.2.2');
  t.equal(await seen('::1'), '10.0.2.2');

  const standIns = [await seen('2001:db8::7'), await seen('2001:db8::8'), await seen('10.0.2.77')];
  for (const address of standIns) t.match(address, /^24[0-7]\./, 'a stand-in, not the host');
  t.equal(new Set(standIns).size, 3, 'each has its own');
  t.equal(await seen('2001:db8::7'), standIns[0], 'and keeps it');
  t.match(await seen('fe80::7%lo', 7002), /^24[0-7]\./, 'a link-local address can be published');
});

t.test('clients with the same port number stay apart', async (t) => {
  const clients = [];
  for (const [host, port] of [['127.0.0.1'], ['127.0.0.2'], ['::1'], ['127.0.0.3', 7001]]) {
    const from = { localAddress: host, localPort: 5000 };
    clients.push(await visit(port ? { host: '127.0.0.1', port, ...from } : { host, ...from }));
  }
  t.equal(new Set(clients.map(({ port }) => port)).size, 4);
  const echoes = clients.map(async ({ socket }) => {
    const message = randomBytes(200_000);
    return message.equals(await buffer(socket.end(message)));
  });
  t.same(
    await Promise.all(echoes),
    [true, true, true, true],
    'each gets its own bytes, and the end',
  );
});

t.test('only the address asked for', async (t) => {
  for (const host of ['2001:db8::7', '198.51.100.7']) {
    await t.rejects(get(host), { code: 'ECONNREFUSED' });
  }
});

t.test('UDP in both families', async (t) => {
  for (const host of ['127.0.0.1', '::1']) {
    const client = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
    // Too large for the guest's IPv4, and so lost.
    if (isIPv6(host)) client.send(Buffer.alloc(65527), 7000, host);
    const message = randomBytes(9001);
    client.send(message, 7000, host);
    t.ok(message.equals((await once(client, 'message'))[0]), host);
    client.close();
  }
});

t.test('an IPv6 port that cannot be had', async (t) => {
  const holder = createServer().listen(9000, '::1');
  await once(holder, 'listening');
  t.teardown(() => holder.close());
  const refusals = {
    '[::1]:9000:80': /port 9000\/tcp at ::1 is already in use/,
    '[2001:db8::9]:9000:80': /is not on this machine/,
  };
  for (const [port, stderr] of Object.entries(refusals)) {
    t.match(await run(['-p', port, server]), { status: 125, stderr });
  }
});

t.test('the guest ends with no warning', async (t) => {
  t.has(await guest.stop(), { status: 128 + 15 });
});
