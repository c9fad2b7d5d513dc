// SPDX-License-Identifier: MIT
//
// Frameworks as they are, on the batched path in ring 0, with real clients on the host.
import { once } from 'node:events';
import { join } from 'node:path';
import { io } from 'socket.io-client';
import t from 'tap';
import WebSocket from 'ws';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { errorsOf, root, run, start } from '../support/guest.mjs';
import { GUEST_NODES } from '../support/long.mjs';
import { nodeOfVersion } from '../../harness/npm-programs.mjs';

// Its package.json asks for the batched path.
const apps = join(root, 'test/batch/apps');
const PORTS = {
  express: 3000,
  fastify: 3001,
  hono: 3002,
  ws: 3003,
  io: 3004,
  plain: 3005,
  counts: 3006,
};
const REDIS = ['--with', 'redis-server', '--sidecar', 'redis-server --save "" >/dev/null'];

async function frameworks(t, url) {
  const headers = { 'content-type': 'application/json' };
  for (const name of ['express', 'fastify', 'hono']) {
    for (const sent of [{ a: 'zoë' }, { long: 'x'.repeat(90_000) }]) {
      const reply = await fetch(url(name, '/echo'), {
        method: 'POST',
        headers,
        body: JSON.stringify(sent),
      });
      t.same(await reply.json(), sent, `${name} parses a body`);
    }
    t.equal((await fetch(url(name, '/none'))).status, 404);
  }
  for (const name of ['fastify', 'hono']) {
    t.same(await (await fetch(url(name, '/hello/zoë'))).json(), { hello: 'zoë' });
  }
}

async function middleware(t, url) {
  const form = await fetch(url('/echo'), {
    method: 'POST',
    body: new URLSearchParams({ a: 'b c' }),
  });
  t.same(await form.json(), { a: 'b c' });

  const long = await fetch(url('/long'), { headers: { 'accept-encoding': 'gzip' } });
  t.equal(long.headers.get('content-encoding'), 'gzip');
  t.ok((await long.text()) === 'long '.repeat(20_000));

  const file = await fetch(url('/note.txt'));
  t.equal(await file.text(), 'A static file.\n');
  const headers = { 'if-none-match': file.headers.get('etag'), 'cache-control': 'max-age=0' };
  t.equal((await fetch(url('/note.txt'), { headers })).status, 304);

  const counts = Array.from({ length: 20 }, async () => (await fetch(url('/count/a'))).json());
  const sorted = (await Promise.all(counts)).sort((a, b) => a - b);
  t.same(
    sorted,
    Array.from(counts, (_, i) => i + 1),
    'ioredis',
  );
}

async function messages(t, url) {
  const socket = new WebSocket(url('ws'));
  await once(socket, 'open');
  for (const message of ['zoë', 'long '.repeat(50_000)]) {
    socket.send(message);
    t.ok(String((await once(socket, 'message'))[0]) === message, 'ws');
  }
  await once((socket.close(), socket), 'close');

  const client = io(url('io'));
  const upgraded = new Promise((resolve) => client.io.engine.once('upgrade', resolve));
  t.equal(await client.emitWithAck('add', 1, 2), 3, 'Socket.IO');
  await upgraded;
  t.equal(await client.emitWithAck('add', 3, 4), 7, 'Socket.IO, upgraded');
  client.close();

  const events = (await fetch(url('plain', '/events'))).body.getReader();
  for (const path of ['/one', '/two']) {
    await fetch(url('plain', path));
    t.equal(Buffer.from((await events.read()).value).toString(), `data: ${path}\n\n`);
  }
  await events.cancel();
}

for (const version of GUEST_NODES) {
  await t.test(`on Node ${version}`, async (t) => {
    const args = ['-m', '1g', '--node', await nodeOfVersion(version), ...REDIS, apps];
    const guest = await start(args, { ports: Object.values(PORTS), ready: 'listening' });
    const url = (name, path = '') => `http://127.0.0.1:${guest.ports[PORTS[name]]}${path}`;

    await frameworks(t, url);
    await middleware(t, (path) => url('express', path));
    await messages(t, url);
    const counts = await (await fetch(url('counts'))).json();
    t.has(counts, { ring: 0, enabled: true, node: version });
    t.ok(counts.shortRequests >= 30 && counts.shortReplies >= 25, 'the path was short', counts);

    const slow = fetch(url('plain', '/slow'));
    await guest.waitFor('slow');
    const stopped = guest.stop();
    t.equal(await (await slow).text(), 'finished', 'close() lets a request finish');
    const result = await stopped;
    t.same([result.status, errorsOf(result)], [0, '']);
  });
}

await t.test('OpenTelemetry makes the same spans', async (t) => {
  const traced = async (flag) => JSON.parse((await run([flag, join(apps, 'traced.cjs')])).stdout);
  const [plain, batched] = await Promise.all([traced('--no-batch'), traced('--batch')]);
  t.has(plain, { ring: 0, shortRequests: 0 });
  t.equal(plain.spans.length, 12);
  t.same(batched, { ...plain, shortRequests: 4 });
});

await t.test("Fastify serves curl, and the kernel counts its requests' shortcuts", async (t) => {
  const probe = makeFolder(t, {
    'counts.js': `const ukl = require('ukl');
      process.on('SIGHUP', () => console.error(JSON.stringify({ ...ukl.status(), ...ukl.stats() })));`,
  });
  const withProbe = ['-v', `${probe}:/probe:ro`, '-e', 'NODE_OPTIONS=--require /probe/counts.js'];
  const fastify = join(root, 'test/run/apps/fastify');
  const guest = await start(['--batch', ...withProbe, fastify], { ports: [3000] });

  const names = Array.from({ length: 100 }, (_, i) => String(i));
  const replies = await succeed([
    'curl',
    '-s',
    '--noproxy',
    '*',
    `http://127.0.0.1:${guest.port}/hello/[0-99]`,
  ]);
  t.equal(replies, names.map((hello) => JSON.stringify({ hello })).join(''));
  guest.child.kill('SIGHUP');
  const { ring, shortcuts } = JSON.parse((await guest.waitFor(/^{.*}$/m, 'stderr'))[0]);
  t.equal(ring, 0);
  t.ok(shortcuts >= 2 * names.length, 'one to read each request, and one to answer it');
  await guest.stop();
});
