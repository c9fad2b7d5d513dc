// SPDX-License-Identifier: MIT
// A write is the kernel's when it returns, and input that waits is not taken for silence.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { buffer } = require('node:stream/consumers');
const { setImmediate: turn } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { spin, until } = require('../support/inside.cjs');
const { ask, get, inBatch, pair, withServer } = require('./peers.cjs');

/** Computes, and never waits, until the peer's kernel has something for `client`. */
function spinUntilReadable(client) {
  for (let i = 0; i < 500 && ukl.socketStats(client).receiveQueue === 0; i++) spin(2);
  return ukl.socketStats(client).receiveQueue > 0;
}

test('a reply waits neither for its own handler nor for the next of its batch', async () => {
  const arrived = [];
  let clients;
  function handler(req, res) {
    res.end('x');
    if (req.url !== '/') arrived.push(spinUntilReadable(clients[req.url.slice(1)]));
  }
  const moved = await withServer(handler, async ({ connect }) => {
    clients = [connect(), connect(), connect()];
    for (const client of clients) await ask(client, get());
    await Promise.all(clients.map((client, i) => ask(client, get(`/${i}`))));
  });
  assert.deepEqual([arrived, moved], [[true, true, true], { short: 6 }]);
});

test('nor does a write to a net.Socket', async () => {
  const [client, socket] = await pair();
  assert.ok(await inBatch(client, socket, () => socket.write('x') && spinUntilReadable(client)));
  for (const end of [socket, client]) end.destroy();
});

test('destroy() on a full socket loses no write whose callback has succeeded', async () => {
  const [client, socket] = await pair();
  client.pause();
  let acknowledged = 0;
  const count = (error) => error || socket.destroyed || (acknowledged += 9000);
  for (let i = 0; socket.writableLength === 0; i++) {
    assert.ok(i < 20_000, 'the socket never filled');
    await inBatch(client, socket, () => socket.write(Buffer.alloc(9000), count));
    await turn();
  }
  await once(socket.destroy(), 'close');
  const { length } = await buffer(client);
  assert.ok(acknowledged > 0 && length >= acknowledged, `${length} of ${acknowledged}`);
});

test('a worker that is terminated in mid-batch has sent what it wrote', async () => {
  const source = `const server = require('net').createServer((socket) => socket.on('data', () => {
    socket.write('written');
    require('worker_threads').parentPort.postMessage(require('ukl').batchStats().sockets);
    for (const end = Date.now() + 60_000; Date.now() < end; );
  })).listen(0, '127.0.0.1', () => require('worker_threads').parentPort.postMessage(server.address()))`;
  const worker = new Worker(source, { eval: true });
  const [{ port }] = await once(worker, 'message');
  const client = net.connect(port, '127.0.0.1');
  client.write('x');
  assert.deepEqual(await once(worker, 'message'), [1]);
  await worker.terminate();
  assert.equal(String(await buffer(client)), 'written');
});

test('more requests than a batch holds are all served before a timer', async () => {
  const COUNT = 600;
  let served = 0;
  let servedAtTimer;
  const server = net.createServer((socket) =>
    socket.on('data', () => {
      if (served++ > 0) return;
      setTimeout(() => (servedAtTimer = served), 1);
      spin(3);
    }),
  );
  await withServer(server, async ({ connect }) => {
    const { sockets } = ukl.batchStats();
    const clients = [];
    while (clients.length < COUNT) await once(clients[clients.push(connect()) - 1], 'connect');
    await until(() => ukl.batchStats().sockets === sockets + 2 * COUNT);
    for (const client of clients) client.write('x');
    await until(() => servedAtTimer);
  });
  assert.equal(servedAtTimer, COUNT);
});
