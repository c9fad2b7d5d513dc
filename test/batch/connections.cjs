// SPDX-License-Identifier: MIT
// How connections begin and end.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { text } = require('node:stream/consumers');
const { setImmediate: turn } = require('node:timers/promises');
const { socketStats } = require('ukl');
const { test } = require('../support/cases.cjs');
const { turnLoopUntil, until } = require('../support/inside.cjs');
const { ask, get, inBatch, pair, testNatively, withServer } = require('./peers.cjs');

const hello = (req, res) => res.end('hello');
const BURST = 40;

/** How many connections of a burst each turn of the event loop accepts, once `prepare` has run. */
async function acceptsByTurn(prepare) {
  const accepts = [];
  await withServer(hello, async ({ server, connect }) => {
    await ask(connect(), get());
    prepare(server);
    const clients = Array.from({ length: BURST }, connect);
    for (let seen = 1; seen <= BURST; await turn()) {
      if (server._connections > seen) accepts.push(server._connections - seen);
      seen = server._connections;
    }
    for (const client of clients) assert.match(await ask(client, get()), /hello$/);
  });
  return accepts;
}

test('an HTTP server accepts up to 32 connections in a turn', async () => {
  assert.deepEqual(await acceptsByTurn(() => {}), [32, BURST - 32]);
});

const ONE_AT_A_TIME = {
  'listens for them': (server) => server.on('connection', () => {}),
  'limits them': (server) => (server.maxConnections = 1000),
  "has the server's descriptor": (server) => server._handle.fd,
};

for (const [reason, prepare] of Object.entries(ONE_AT_A_TIME)) {
  test(`and one in each turn, as Node does, if the application ${reason}`, async () => {
    assert.deepEqual(await acceptsByTurn(prepare), Array(BURST).fill(1));
  });
}

/** Is a new connection's first write still without its ACK when the server has read it? */
async function awaitsAck(bytes, prepare = () => {}) {
  let result = false;
  await withServer(
    () => {},
    async ({ server, connect }) => {
      prepare(server);
      // The first connection changes the listener. A slow turn can outlast TCP's timer.
      for (let tries = 0; tries < 10 && !result; tries++) {
        const client = connect();
        await once(client, 'connect');
        await until(() => server._connections > tries);
        client.write(bytes);
        await turn();
        await turn();
        result = socketStats(client).sendQueue > 0;
      }
    },
  );
  return result;
}

test('the ACK of a whole first request waits for its reply', async () => {
  assert.equal(await awaitsAck(get()), true);
});

test('a client that has more to send gets its ACK at once', async () => {
  assert.equal(await awaitsAck('GET / HT'), false);
  assert.equal(await awaitsAck(get('/', 'Content-Length: 5\r\n')), false);
  assert.equal(await awaitsAck(get('/', 'Transfer-Encoding: chunked\r\n')), false);
  const takes = (server) => server.on('connection', (socket) => socket.on('data', () => {}));
  assert.equal(await awaitsAck(get(), takes), false);
});

const AFTER_END = {
  nothing() {},
  'destroy()': (socket) => socket.destroy(),
  'destroy() in a microtask': (socket) => queueMicrotask(() => socket.destroy()),
  'a look at its descriptor': (socket) => socket._handle.fd,
  'another write': (socket) => socket.write('late'),
};

/** What both ends see when one ends in a batch. With its descriptor known, libuv does it all. */
async function ending(then, byLibuv) {
  const [client, socket] = await pair();
  const seen = [];
  for (const event of ['prefinish', 'finish', 'end', 'error', 'close']) {
    socket.on(event, (arg) => seen.push(arg?.code ?? event));
  }
  if (byLibuv) void socket._handle.fd;
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await inBatch(client, socket, () => {
    socket.end('bye', (error) => seen.push(`called back: ${error?.code}`));
    process.nextTick(() => seen.push('tick'));
    queueMicrotask(() => seen.push('microtask'));
    setImmediate(() => seen.push('immediate'));
    then(socket);
  });
  const received = await text(client);
  await closed;
  return { seen, received };
}

for (const [name, then] of Object.entries(AFTER_END)) {
  test(`end() in a batch, and then ${name}, is as with libuv`, async () => {
    const ours = await ending(then, false);
    assert.deepEqual(ours, await ending(then, true));
    assert.equal(ours.received, 'bye');
  });
}

function isEstablished({ localPort, remotePort }) {
  const [local, remote] = [localPort, remotePort].map((port) => port.toString(16).padStart(4, '0'));
  return new RegExp(`:${local} \\w+:${remote} 01 `, 'i').test(
    readFileSync('/proc/net/tcp', 'utf8'),
  );
}

testNatively('a socket that ends in a batch is shut down before the next is served', async () => {
  const pairs = [await pair(), await pair()];
  const sockets = pairs.map(([, socket]) => socket);
  const open = [];
  const end = (socket) => (open.push(sockets.filter(isEstablished).length), socket.end());
  await Promise.all(pairs.map(([client, socket]) => inBatch(client, socket, () => end(socket))));
  assert.deepEqual(open, [2, 1]);
  await Promise.all(pairs.map(([client]) => text(client)));
});

testNatively('a handler that turns the event loop sees its own end() finish', async () => {
  const [client, socket] = await pair();
  const hasFinished = await inBatch(client, socket, () => {
    socket.end('bye');
    turnLoopUntil(() => socket.writableFinished);
    return socket.writableFinished;
  });
  assert.deepEqual([hasFinished, await text(client)], [true, 'bye']);
});
