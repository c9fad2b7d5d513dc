// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const net = require('node:net');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { until } = require('../support/inside.cjs');
const { ask, crowd, dial, echo } = require('./peers.cjs');

test("what one connection's handlers enter, no other connection sees", async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const look = (event) => (connection) => {
    const store = storage.getStore();
    // Before Node 24 it lasts for the connection's next events, as on a net.Socket.
    seen.push(store === 'server' || store === connection ? event : `${event} saw a stranger`);
    storage.enterWith(connection);
  };
  const handlers = {
    open: look('open'),
    async data(connection, chunk) {
      look('data')(connection);
      await new Promise(setImmediate);
      connection.write(storage.getStore() === connection ? chunk : 'lost');
    },
    end: look('end'),
    close: look('close'),
  };
  const { peers, close } = await storage.run('server', () => crowd(3, handlers));
  for (const peer of peers) assert.equal(await ask(peer, 'alone'), 'alone');
  assert.deepEqual(await Promise.all(peers.map((peer) => ask(peer, 'x'))), ['x', 'x', 'x']);
  await close();
  storage.disable();
  const each = ['close', 'data', 'data', 'end', 'open'];
  assert.deepEqual(
    seen.sort(),
    each.flatMap((event) => [event, event, event]),
  );
});

test('on a connection that stays open, enterWith lasts just as on a net.Socket', async () => {
  const storage = new AsyncLocalStorage();
  const answer = (connection, chunk) => {
    connection.write(String(storage.getStore()));
    storage.enterWith(String(chunk));
  };
  async function converse(listen) {
    const [port, close] = await storage.run('server', listen);
    const [alice, bob] = [await dial(port), await dial(port)];
    const heard = [];
    for (const [i, peer] of [alice, alice, bob, alice, bob].entries()) {
      heard.push(await ask(peer, `${peer === alice ? 'alice' : 'bob'} ${i}`));
    }
    for (const peer of [alice, bob]) peer.destroy();
    await close();
    // Node's accepted sockets start with no context, and ours with their listener's.
    return heard.map((store) => store.replace('undefined', 'server'));
  }
  const nodes = await converse(async () => {
    const server = net.createServer((socket) => socket.on('data', (data) => answer(socket, data)));
    await once(server.listen(0), 'listening');
    return [server.address().port, () => server.close()];
  });
  const ours = await converse(async () => {
    const listener = await ukl.listen({ port: 0 }, { data: answer });
    return [listener.port, () => listener.close()];
  });
  storage.disable();
  assert.deepEqual(ours, nodes);
  const lasts = parseInt(process.versions.node) < 24;
  const expected = ['server', 'alice 0', 'server', 'alice 1', 'bob 2'];
  assert.deepEqual(ours, lasts ? expected : expected.fill('server'));
});

test("every handler of connect runs in its caller's context", async () => {
  const storage = new AsyncLocalStorage();
  const listener = await ukl.listen({ port: 0 }, echo);
  const visit = async (name) => {
    const seen = new Set();
    const note = (event, then) => (connection) => {
      seen.add(`${event} ${storage.getStore()}`);
      then?.(connection);
    };
    const handlers = {
      open: note('open'),
      drain: note('drain', (connection) => connection.setTimeout(1)),
      timeout: note('timeout', (connection) => connection.end()),
      ...Object.fromEntries(['data', 'end', 'close'].map((event) => [event, note(event)])),
    };
    const options = { port: listener.port, highWaterMark: 1 };
    const connection = await storage.run(name, () => ukl.connect(options, handlers));
    storage.run('the writer', () => {
      while (connection.write(Buffer.alloc(1 << 20)));
    });
    await until(() => connection.fd < 0);
    const events = ['close', 'data', 'drain', 'end', 'open', 'timeout'];
    assert.deepEqual(
      [...seen].sort(),
      events.map((event) => `${event} ${name}`),
    );
  };
  await Promise.all([visit('one'), visit('two')]);
  await listener.close();
  storage.disable();
});
