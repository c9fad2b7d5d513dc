// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inChild, inKernel, sleep, until } = require('../support/inside.cjs');
const { ask, dial, echo, ignore, pair, readAll } = require('./peers.cjs');

test('an echo server, from open to close', async () => {
  const events = [];
  const { connection, peer, closed } = await pair({
    open: (connection) => (connection.data = events),
    data: (connection, chunk) => (connection.data.push(String(chunk)), connection.write(chunk)),
    end: (connection) => connection.data.push('end'),
    close: (connection) => connection.data.push(`close ${connection.remoteFamily}`),
  });
  assert.equal(await ask(peer, 'grüß'), 'grüß');
  assert.deepEqual(
    [connection.remotePort, connection.localPort],
    [peer.localPort, peer.remotePort],
  );
  assert.equal(connection.remoteAddress, '::ffff:127.0.0.1');
  peer.end();
  assert.equal(await closed, undefined);
  assert.deepEqual(events, ['grüß', 'end', 'close IPv6']);
  assert.deepEqual([connection.write('late'), connection.fd], [false, -1]);
});

test('a batch takes one call in and one call out', async () => {
  const listener = await ukl.listen({ port: 0 }, echo);
  const peers = await Promise.all(Array.from({ length: 50 }, () => dial(listener.port)));
  const round = () => Promise.all(peers.map((peer, i) => ask(peer, `peer ${i}`)));
  await round();
  const before = ukl.stats().shortcuts;
  assert.deepEqual(
    await round(),
    peers.map((_, i) => `peer ${i}`),
  );
  const calls = ukl.stats().shortcuts - before;
  assert.ok(inKernel ? calls >= 2 && calls <= 6 : calls === 0, `${calls} calls`);
  listener.destroyConnections();
  await Promise.all(peers.map((peer) => once(peer, 'close')));
  await listener.close();
});

test('writes that alternate between connections keep their order', async () => {
  const pairs = [await pair(ignore), await pair(ignore)];
  const parts = ['a', 'é'.repeat(30), Buffer.alloc(40_000, 'c'), '', 'd'];
  for (const part of parts) for (const { connection } of pairs) connection.write(part);
  for (const { connection } of pairs) connection.end('!');
  for (const { peer } of pairs) assert.equal(String(await readAll(peer)), `${parts.join('')}!`);
});

test('when the peer ends, what is queued is sent first', async () => {
  const data = randomBytes(8 << 20);
  const { peer, closed } = await pair({ data: (connection) => connection.write(data) });
  peer.end('go');
  await sleep(100);
  assert.ok(data.equals(await readAll(peer)));
  assert.equal(await closed, undefined);
});

test('half-open, in each direction', async () => {
  const first = await pair(
    { ...ignore, end: (connection) => setTimeout(() => connection.end('late answer'), 50) },
    { allowHalfOpen: true },
  );
  assert.equal(String(await readAll(first.peer.end())), 'late answer');

  let heard = '';
  const second = await pair(
    { data: (_, chunk) => (heard += chunk) },
    { peer: { allowHalfOpen: true } },
  );
  second.connection.end('bye');
  assert.equal(String(await readAll(second.peer)), 'bye');
  assert.equal(second.connection.write('after the end'), false);
  second.peer.end('still here');
  assert.equal((await second.closed).code, 'ERR_STREAM_WRITE_AFTER_END');
  assert.equal(heard, 'still here');
});

test('destroy sends what was written, and resets work both ways', async () => {
  const first = await pair(ignore);
  first.connection.write('last words');
  first.connection.destroy(new Error('mine'));
  assert.equal(String(await readAll(first.peer)), 'last words');
  assert.equal((await first.closed).message, 'mine');

  const second = await pair(ignore);
  second.peer.resetAndDestroy();
  assert.equal((await second.closed).code, 'ECONNRESET');

  const third = await pair(ignore);
  third.connection.reset();
  assert.equal((await once(third.peer, 'error'))[0].code, 'ECONNRESET');
});

test('a connection that another pauses in mid-batch gets its data on resume', async () => {
  const connections = [];
  const heard = [];
  const handlers = {
    open: (connection) => connections.push(connection),
    data(_, chunk) {
      heard.push(String(chunk));
      for (const connection of connections) connection.pause();
    },
  };
  const [a, b] = [await pair(handlers), await pair(handlers)];
  a.peer.write('one');
  b.peer.write('two');
  await until(() => heard.length > 0);
  await sleep(100);
  assert.equal(heard.length, 1);
  for (const connection of connections) connection.resume();
  await until(() => heard.length > 1);
  assert.deepEqual(heard.sort(), ['one', 'two']);
  for (const connection of connections) connection.destroy();
});

test('an idle connection times out, and a busy one does not', async () => {
  const { peer, closed } = await pair(echo, { idleTimeoutMs: 1500 });
  for (let i = 0; i < 20; i++) await Promise.all([ask(peer, 'x'), sleep(100)]);
  assert.equal((await closed).code, 'ETIMEDOUT');

  const polite = await pair({ ...ignore, timeout: (connection) => connection.end('idle') });
  polite.connection.setTimeout(20);
  assert.equal(String(await readAll(polite.peer)), 'idle');
});

test('connect reaches names and IPv6, and reports refusal as node:net does', async () => {
  const server = net.createServer((socket) => socket.pipe(socket));
  await once(server.listen(0, '::1'), 'listening');
  const { port } = server.address();
  for (const host of ['::1', 'localhost', undefined]) {
    let heard = '';
    const connection = await ukl.connect({ port, host }, { data: (_, chunk) => (heard += chunk) });
    assert.deepEqual([connection.remoteAddress, connection.remotePort], ['::1', port]);
    connection.end('hello');
    await until(() => heard === 'hello' && connection.destroyed);
  }
  server.close();
  const refusal = { code: 'ECONNREFUSED', syscall: 'connect', address: '127.0.0.1', port };
  await assert.rejects(ukl.connect({ port, host: '127.0.0.1' }, ignore), refusal);
});

test('a handler that throws is an uncaught exception, and its batch is still served', () => {
  const env = { ...process.env, PEERS: require.resolve('./peers.cjs') };
  const serve = async () => {
    const { ask, dial } = require(process.env.PEERS);
    const data = (connection, chunk) => {
      connection.write(chunk);
      throw new Error(`thrown ${chunk}`);
    };
    const { port } = await ukl.listen({ port: 0 }, { data });
    const peers = await Promise.all([dial(port), dial(port), dial(port)]);
    const caught = [];
    process.on('uncaughtException', (error) => caught.push(error.message));
    console.log(
      ...(await Promise.all(peers.map((peer, i) => ask(peer, `${i}`)))),
      ...caught.sort(),
    );
    process.removeAllListeners('uncaughtException');
    peers[0].write('last');
  };
  const { status, stdout, stderr } = inChild(serve, { env });
  assert.equal(stdout, '0 1 2 thrown 0 thrown 1 thrown 2\n');
  assert.match(stderr, /Error: thrown last/);
  assert.equal(status, 1);
});

test('writes just before process.exit() are sent', async () => {
  const heard = [];
  const server = net.createServer(async (socket) => heard.push(String(await readAll(socket))));
  await once(server.listen(4100), 'listening');
  inChild(async () => {
    const open = () => ukl.connect({ port: 4100 }, { data() {} });
    const [a, b] = [await open(), await open()];
    a.write('a1');
    b.write('b1');
    a.write('a2');
    process.exit();
  });
  await until(() => heard.length === 2);
  assert.deepEqual(heard.sort(), ['a1a2', 'b1']);
  server.close();
});

test('the stream adapter pipes with backpressure, and ends', async () => {
  let finished;
  const { peer, closed } = await pair(
    ukl.streamHandlers((stream) => (finished = once(stream.pipe(stream), 'close'))),
  );
  const data = randomBytes(12 << 20);
  peer.end(data);
  await sleep(300);
  assert.ok(data.equals(await readAll(peer)));
  await finished;
  assert.equal(await closed, undefined);
});

test('a stream that is destroyed once it has finished loses nothing', async () => {
  let written = 0;
  const { peer } = await pair(
    ukl.streamHandlers(async (stream, connection) => {
      // Stop when a little waits for a slow peer: too little for backpressure to show.
      while (connection.queuedBytes === 0) {
        stream.write(Buffer.alloc(8192));
        written += 8192;
        await new Promise(setImmediate);
      }
      stream.end(() => stream.destroy());
      peer.emit('ready');
    }),
  );
  await once(peer, 'ready');
  await sleep(50);
  assert.equal((await readAll(peer)).length, written);
});

test('a stream with a write under way closes when its connection does', async () => {
  let stream;
  const { connection, peer } = await pair(
    ukl.streamHandlers((opened) => (stream = opened)),
    { allowHalfOpen: true },
  );
  peer.on('error', () => {}).end();
  await once(stream.resume(), 'end');
  const written = new Promise((resolve) => stream.write(Buffer.alloc(16 << 20), resolve));
  stream.end();
  connection.destroy();
  await once(stream, 'close');
  assert.equal((await written).code, 'ECANCELED');
  peer.destroy();
});
