// SPDX-License-Identifier: MIT
// Small writes on TLS sockets, whose records go straight to the kernel.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const https = require('node:https');
const { buffer } = require('node:stream/consumers');
const tls = require('node:tls');
const { Worker } = require('node:worker_threads');
const { batchStats } = require('ukl');
const { test } = require('../support/cases.cjs');
const {
  ask,
  get,
  inBatch,
  pair,
  PSK_CLIENT,
  PSK_SERVER,
  read,
  withServer,
} = require('./peers.cjs');

const connect = (port, options) =>
  tls.connect({ ...PSK_CLIENT, host: '127.0.0.1', port, ...options }).setNoDelay();

/** `fn` gets both ends, and a function that runs its argument inside one of the reactor's events. */
async function withTls(fn, options) {
  const plain = await pair();
  const before = batchStats().tlsWrites;
  await withServer(tls.createServer(PSK_SERVER), async ({ server, port }) => {
    const client = connect(port, options);
    const [socket] = await once(server, 'secureConnection');
    socket.write('ready');
    await read(client);
    await fn(client, socket, (inner) => inBatch(...plain, inner));
    for (const end of [client, socket, ...plain]) end.destroy();
  });
  return batchStats().tlsWrites - before;
}

for (const [maxVersion, fragment] of [
  ['TLSv1.3', 16_384],
  ['TLSv1.2', 512],
]) {
  test(`${maxVersion} keeps every byte in order, while the socket fills`, async () => {
    async function flood(client, socket, inEvent) {
      const sent = [];
      const write = (size) =>
        new Promise((done) => {
          sent.push(Buffer.alloc(size, `${sent.length} `));
          socket.write(sent.at(-1), done);
        });
      socket.setMaxSendFragment(fragment);
      client.pause();
      let last;
      for (let i = 0; socket.writableLength === 0; i++) {
        await inEvent(() => void (last = write([1, 16_384, 16_000, 70_000, 9000][i % 5])));
        for (let turns = 0; turns < 2; turns++) await new Promise(setImmediate);
      }
      const all = buffer(client);
      assert.ifError(await last);
      await inEvent(() => write(5));
      const expected = Buffer.concat(sent);
      assert.equal(socket.bytesWritten, 'ready'.length + expected.length);
      socket.end();
      assert.ok((await all).equals(expected));
    }
    assert.ok((await withTls(flood, { maxVersion })) > 4);
  });
}

test('a TLS client gains too, and its callback comes after the ticks', async () => {
  const writes = await withTls(async (client, socket, inEvent) => {
    const order = [];
    const heard = read(socket);
    await inEvent(() => {
      setImmediate(() => order.push('immediate'));
      client.write('query', () => order.push('written'));
      process.nextTick(() => order.push(client.writableLength));
    });
    assert.equal(await heard, 'query');
    await new Promise(setImmediate);
    assert.deepEqual(order, [5, 'written', 'immediate']);
  });
  assert.equal(writes, 1);
});

test('nothing is written to the descriptor of a TLS socket that has closed under it', async () => {
  const writes = await withTls((client, socket, inEvent) => {
    for (const end of [client, socket]) end.on('error', () => {});
    return inEvent(() => {
      socket._parent._handle.close();
      socket.write('secret');
    });
  });
  assert.equal(writes, 0);
});

test('an upgraded HTTPS connection has chunks of its own', async () => {
  const chunks = [];
  const server = https.createServer(PSK_SERVER).on('upgrade', (request, socket) => {
    socket.on('data', (chunk) => chunks.push(chunk) && socket.write('heard')).write('up');
  });
  await withServer(server, async ({ port }) => {
    const client = connect(port);
    await ask(client, get('/', 'Connection: Upgrade\r\nUpgrade: echo\r\n'));
    for (const word of ['one', 'two']) await ask(client, word);
    client.destroy();
  });
  assert.deepEqual(chunks.map(String), ['one', 'two']);
});

test('a worker may end with TLS sockets open', async () => {
  const source = `
    const { ask, get, PSK_CLIENT, PSK_SERVER } = require(${JSON.stringify(`${__dirname}/peers.cjs`)});
    const server = require('https').createServer(PSK_SERVER, (request, response) => response.end());
    server.listen(0, '127.0.0.1', async () => {
      const client = require('tls').connect({ ...PSK_CLIENT, ...server.address(), host: '127.0.0.1' });
      for (let i = 0; i < 2; i++) await ask(client, get());
      require('worker_threads').parentPort.postMessage(require('ukl').batchStats().tlsWrites);
    });`;
  const worker = new Worker(source, { eval: true });
  assert.ok((await once(worker, 'message'))[0] > 0);
  await worker.terminate();
});
