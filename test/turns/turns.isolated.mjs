// SPDX-License-Identifier: MIT
//
// What the kernel's batching puts on the wire, and when. The guest's clock counts instructions, so
// its times do not depend on the host's load. Started by turns.test.mjs.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { enterNamespace } from '../../harness/namespace.mjs';
import { GUEST_ADDRESS, makeTap } from '../../harness/tap-device.mjs';
import { agent, hosted } from '../machine/machines.mjs';
import { makeFolder } from '../support/folder.mjs';
import { run } from '../support/guest.mjs';
import { capture, sequel, transmit } from './capture.mjs';

// As in guest.h and output.c.
const HOSTS = { '10.9.0.1': 'near', '10.9.0.3': 'far' };
const PORT = 4500;
const ROUNDS = 20;
const WRITES = 4;

/** In microseconds. A turn that ends does not wait for the kernel's timer, which takes 600. */
const DEADLINE = 1000;
const AT_ONCE = 400;
const WAITS = {
  spins: DEADLINE,
  'is-preempted': DEADLINE,
  'is-killed': DEADLINE,
  'is-killed-alone': DEADLINE,
  'shuts-down': DEADLINE,
  'shuts-down-and-is-killed': DEADLINE,
  sleeps: AT_ONCE,
  stops: AT_ONCE,
  polls: AT_ONCE,
  selects: AT_ONCE,
  epolls: AT_ONCE,
  'keeps-reading': AT_ONCE,
  corks: AT_ONCE,
  closes: AT_ONCE,
};

t.setTimeout(20 * 60_000);
const ip = enterNamespace();

/** Two hosts and the guest's tap on one bridge. Each host answers ARP for itself alone. */
function buildNetwork() {
  const options = makeTap(ip, 'tap0', { address: false });
  for (const [name, value] of Object.entries({ arp_ignore: 1, arp_announce: 2, rp_filter: 0 })) {
    for (const scope of ['all', 'default']) {
      writeFileSync(`/proc/sys/net/ipv4/conf/${scope}/${name}`, String(value));
    }
  }
  ip('link', 'add', 'name', 'span', 'type', 'bridge');
  for (const [address, name] of Object.entries(HOSTS)) {
    // With segmentation offload, GRO would have nothing to hold.
    ip('link', 'add', name, 'gso_max_segs', '1', 'type', 'veth', 'peer', 'name', `${name}-end`);
    ip('address', 'add', `${address}/${name === 'near' ? 24 : 32}`, 'dev', name);
    ip('link', 'set', `${name}-end`, 'master', 'span', 'up');
    ip('link', 'set', name, 'up');
  }
  ip('link', 'set', 'tap0', 'master', 'span');
  ip('link', 'set', 'span', 'up');
  return options;
}

async function until(condition) {
  for (let tries = 0; !condition() && tries < 3000; tries++) await sleep(10);
  return condition();
}

const network = buildNetwork();
const packets = await capture('tap0');

async function forge({ remotePort }) {
  const greeting = await until(() => packets.findLast((p) => p.toPort === remotePort && p.text));
  const spoilt = ['tcp', 'ip'].map((checksum) => sequel(greeting, 'evil', checksum));
  transmit('tap0', [...spoilt, sequel(greeting, 'good')]);
}

const server = createServer((socket) => {
  socket.on('error', () => {}).write('hi');
  socket.unref().on('data', (chunk) => {
    if (String(chunk).startsWith('echo')) socket.write(String(chunk).toUpperCase());
    if (String(chunk).startsWith('forge')) forge(socket);
  });
});
await once(server.listen(PORT, '0.0.0.0').unref(), 'listening');

function compile(t) {
  const program = join(makeFolder(t), 'turns');
  const sources = ['main.c', 'output.c', 'input.c'].map((name) => join(import.meta.dirname, name));
  execFileSync('gcc', ['-O2', '-D_GNU_SOURCE', '-Wall', '-Werror', ...sources, '-o', program]);
  return program;
}

/** The lines in the packets since `first`, each with the packet that first had its end. */
function linesSince(first) {
  const streams = new Map();
  const lines = [];
  for (const packet of packets.slice(first).filter((p) => p.from === GUEST_ADDRESS)) {
    // A port can be used again, and a SYN has no timestamp where decode() looks.
    if (packet.stampMs === undefined) streams.delete(packet.fromPort);
    const stream = streams.get(packet.fromPort) ?? { next: packet.sequence, rest: '' };
    if (packet.text === '' || packet.sequence !== stream.next) continue;
    const parts = (stream.rest + packet.text).split('\n');
    const next = (stream.next + packet.text.length) % 2 ** 32;
    streams.set(packet.fromPort, { next, rest: parts.pop() });
    for (const [name, writtenUs] of parts.map((line) => line.split(' '))) {
      // A stamp is rounded down, so the longest of many of these is the longest wait.
      lines.push({ name, packet, waitUs: 1000 * packet.stampMs - writtenUs });
    }
  }
  return lines;
}

async function boot(t, command, ...options) {
  const first = packets.length;
  const { status, stdout, stderr } = await run([...network, '--icount', ...options, ...command]);
  t.equal(status, 0, `it runs with ${options.join(' ')}`, { stdout, stderr });
  await until(() => packets.slice(first).some((p) => p.text.startsWith('forge')));
  const said = stdout.trim().split('\n');
  return {
    said: Object.fromEntries(said.map((line) => [line.split(' ')[0], +line.split(' ')[1]])),
    lines: linesSince(first),
  };
}

let ours, linux;
await t.test('one program, with the shortcuts and on Linux', async (t) => {
  const program = compile(t);
  ours = await boot(t, [program], '--bypass', '--shortcuts');
  linux = await boot(t, [program, 'short'], '--mode', 'linux');
  t.same([ours.said.ring, linux.said.ring], [0, 3], 'in ring 0, and in ring 3');
});

for (const [ending, limit] of Object.entries(WAITS)) {
  await t.test(`a program that writes and then ${ending.replaceAll('-', ' ')}`, async (t) => {
    const lines = ours.lines.filter(({ name }) => name === ending);
    const longest = Math.max(...lines.map(({ waitUs }) => waitUs));
    t.equal(lines.length, ROUNDS * WRITES, 'every line is on the wire');
    t.ok(longest <= limit, `none has waited over ${limit} µs: ${longest}`);
    t.ok(ours.said[`held-${ending}`] >= ROUNDS * WRITES, 'they were held');
    t.ok(new Set(lines.map(({ packet }) => packet)).size < 2 * ROUNDS, 'and shared packets');
  });
}

await t.test('a shutdown after held writes', async (t) => {
  const ends = ours.lines.filter(({ name, packet }) => name === 'shuts-down' && packet.hasFin);
  t.equal(new Set(ends.map(({ packet }) => packet)).size, ROUNDS, 'puts its FIN in their packet');
});

await t.test('the packets of a turn', async (t) => {
  const macOf = (host) => readFileSync(`/sys/class/net/${HOSTS[host]}/address`, 'utf8').trim();
  const batched = ({ lines }) => lines.filter(({ name }) => name.startsWith('ttl-'));
  const headers = (boot) =>
    batched(boot)
      .map(({ name, packet: p }) => [name, p.ttl, p.to, p.toMac, p.fromMac, p.isSound].join())
      .sort();
  t.equal(batched(ours).length, 8 * ROUNDS, 'all arrive');
  t.same(headers(ours), headers(linux), 'with the headers that Linux gives them');
  t.same(
    batched(ours).filter(
      ({ name, packet: p }) => name !== `ttl-${p.ttl}` || p.toMac !== macOf(p.to),
    ),
    [],
    'each for its own socket and neighbour',
  );
  t.ok(ours.said.followers >= 2 * ROUNDS, `${ours.said.followers} took an earlier one's header`);
  const { lists } = ours.said;
  t.ok(lists > 0 && lists < 2 * ROUNDS, `${ROUNDS} turns went to the driver in ${lists} lists`);
});

await t.test('the way in', async (t) => {
  const seen = ({ said }) =>
    Object.entries(said).filter(([name]) => !/^(held-|ring|lists|followers|direct)/.test(name));
  t.ok(ours.said.direct > 0 && linux.said.direct === 0, 'has a shortcut');
  t.same(seen(ours), seen(linux), 'and shows a program what Linux does');
  t.has(ours.said, {
    'took-only-the-sound-packet': 1,
    'capture-sees': 1,
    'ip-capture-sees': 1,
    'raw-socket-sees': 1,
    'passes-filter': 0,
    'passes-min-ttl': 0,
    'loopback-at-once': 6,
  });
});

const guest = await hosted(t, [...network, '--icount', '--batch', agent(t)]);

await t.test('a thread that polls the card gets what GRO is holding', async (t) => {
  await guest.ask(async () => {
    const data = (connection, chunk) => chunk.includes('!') && connection.write('done');
    await require('ukl').listen({ port: 7, busyPoll: 20_000 }, { data });
  });
  const flushed = () =>
    guest.ask(() => +/PollsFlushed (\d+)/.exec(require('fs').readFileSync('/proc/net/ukl'))[1]);

  // Only the last segment of a write is pushed, and TCP sends the others a window at a time.
  for (let tries = 0; tries < 100 && (await flushed()) === 0; tries++) {
    const socket = connect(7, GUEST_ADDRESS);
    socket.write('!'.padStart(100_000));
    await once(socket, 'data');
    socket.destroy();
  }
  t.ok((await flushed()) > 0, 'before its polling ends');
});

await t.test('node:http under --batch, on connections for one request', async (t) => {
  await guest.ask(() => {
    const server = require('http').createServer(({ url }, response) => response.end(url));
    return new Promise((resolve) => server.listen(80, resolve));
  });
  const first = packets.length;
  const paths = Array.from({ length: 8 }, (_, i) => `/${i}`);
  const request = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`;
  const bodies = [];
  for (let round = 0; round < ROUNDS; round++) {
    const sockets = paths.map(() => connect(80, GUEST_ADDRESS));
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    // A lone reply is not held, so the requests must come in one turn.
    await guest.qmp('stop');
    for (const [i, socket] of sockets.entries()) socket.write(request(paths[i]));
    await guest.qmp('cont');
    bodies.push((await Promise.all(sockets.map(text))).map((reply) => reply.split('\r\n\r\n')[1]));
  }
  t.same(bodies, Array(ROUNDS).fill(paths));

  const sent = () => packets.slice(first).filter((p) => p.fromPort === 80);
  await until(() => sent().filter((p) => p.hasFin).length >= ROUNDS * paths.length);
  // A connection's first packet answers the SYN, so its second must hold all the rest.
  const isSecond = (packet) => sent().filter((p) => p.toPort === packet.toPort)[1] === packet;
  const { length } = sent().filter((p) => p.hasFin && p.text !== '' && isSecond(p));
  // Not every time, as code that is still cold can outlast the kernel's deadline.
  t.ok(length >= ROUNDS, `sent its ACK, reply and FIN as one packet ${length} times`);
});

await guest.stop();
