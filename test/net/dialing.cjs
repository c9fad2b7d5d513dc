// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const dns = require('node:dns/promises');
const { getEventListeners, once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { probePath, startWorker, until } = require('../support/inside.cjs');
const { dial, ignore, pair } = require('./peers.cjs');

const HOLE = '127.0.0.2';
const descriptors = () => fs.readdirSync('/proc/self/fd').length;

/** A port on HOLE that drops each SYN, because its backlog is full, until wake() is called. */
async function blackHole() {
  const asleep = new Int32Array(new SharedArrayBuffer(4));
  const serve = async ({ asleep, host }) => {
    const { port } = await ukl.listen({ port: 0, host, backlog: 1 }, { data() {} });
    require('node:worker_threads').parentPort.postMessage(port);
    Atomics.wait(asleep, 0, 0);
  };
  const worker = startWorker(serve, { asleep, host: HOLE });
  const [port] = await once(worker, 'message');
  const fillers = [await dial(port, { host: HOLE }), await dial(port, { host: HOLE })];
  return {
    port,
    wake: () => (Atomics.store(asleep, 0, 1), Atomics.notify(asleep, 0)),
    close: () => (fillers.forEach((filler) => filler.destroy()), worker.terminate()),
  };
}

/** Connects to a name that has these addresses, in this order. Without any, no answer comes. */
function connectByName(addresses, options) {
  const { lookup } = dns;
  const found = addresses?.map((address) => ({ address, family: net.isIP(address) }));
  dns.lookup = () => new Promise((resolve) => found && resolve(found));
  try {
    return ukl.connect({ host: 'name.test', ...options }, ignore);
  } finally {
    dns.lookup = lookup;
  }
}

let hole;

test('connect gives up on a signal or a timeout, and leaves nothing open', async () => {
  hole = await blackHole();
  await (await ukl.listen({ port: 0 }, ignore)).close();
  const before = descriptors();
  const to = { host: HOLE, port: hole.port };
  const aborted = { name: 'AbortError', code: 'ABORT_ERR', cause: 'why' };

  await assert.rejects(ukl.connect({ ...to, signal: AbortSignal.abort('why') }, ignore), aborted);
  const controller = new AbortController();
  const { signal } = controller;
  const pending = [ukl.connect({ ...to, signal }, ignore), connectByName(null, { ...to, signal })];
  await until(() => descriptors() > before);
  controller.abort('why');
  await Promise.all(pending.map((promise) => assert.rejects(promise, aborted)));
  assert.deepEqual(getEventListeners(signal, 'abort'), []);

  const timedOut = { code: 'ETIMEDOUT', syscall: 'connect', address: HOLE, port: hole.port };
  await assert.rejects(ukl.connect({ ...to, connectTimeoutMs: 50 }, ignore), timedOut);
  await assert.rejects(connectByName(null, { ...to, connectTimeoutMs: 1 }), timedOut);
  await until(() => descriptors() <= before);

  await assert.rejects(ukl.connect({ ...to, signal: {} }, ignore), /options.signal.*AbortSignal/);
  await assert.rejects(ukl.connect({ ...to, connectTimeoutMs: -1 }, ignore), RangeError);
});

test('an address that drops packets gives way to the next, but may still answer', async () => {
  const { port } = hole;
  const listeners = await Promise.all(
    ['127.0.0.3', '::1'].map((host) => ukl.listen({ port, host }, ignore)),
  );
  const reached = async (addresses) => {
    const connection = await connectByName(addresses, { port });
    connection.destroy();
    return connection.remoteAddress;
  };
  const before = descriptors();
  assert.equal(await reached([HOLE, '127.0.0.4', '127.0.0.3']), '127.0.0.3');
  assert.equal(await reached(['127.0.0.4', '127.0.0.3', '::1']), '::1', 'families take turns');
  await until(() => descriptors() <= before);
  await Promise.all(listeners.map((listener) => listener.close()));

  const refusal = await reached(['127.0.0.3', '127.0.0.3', '::1']).catch((error) => error);
  assert.deepEqual([refusal.code, refusal.address], ['ECONNREFUSED', '127.0.0.3']);
  assert.deepEqual(
    refusal.errors.map(({ address }) => address),
    ['127.0.0.3', '::1'],
  );

  // The second address has refused by the time that the first wakes.
  setTimeout(hole.wake, 2 * net.getDefaultAutoSelectFamilyAttemptTimeout());
  assert.equal(await reached([HOLE, '127.0.0.3']), HOLE);
  await hole.close();
});

test('a signal destroys an open connection, and closes a listener', async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const listener = await ukl.listen({ port: 0, signal }, ignore);
  const errors = [];
  const open = () =>
    ukl.connect({ port: listener.port, signal }, { ...ignore, close: (_, e) => errors.push(e) });
  (await open()).destroy();
  await open();
  assert.equal(getEventListeners(signal, 'abort').length, 2);
  controller.abort();
  await listener.closed;
  await until(() => errors.length === 2);
  assert.deepEqual(
    errors.map((error) => error?.name),
    [undefined, 'AbortError'],
  );
  assert.deepEqual(getEventListeners(signal, 'abort'), []);
  await assert.rejects(ukl.listen({ port: 0, signal }, ignore), { name: 'AbortError' });
});

test("keepAliveMs sets what Node's setKeepAlive does", async () => {
  const optionsOf = (fd) => require(probePath).run('keep_alive', fd);
  const { connection, peer } = await pair(ignore, { keepAliveMs: 2500 });
  const expected = optionsOf(peer.setKeepAlive(true, 2500)._handle.fd);
  assert.equal(expected, 'on 1, idle 2, interval 1, probes 10');
  assert.equal(optionsOf(connection.fd), expected);
  peer.destroy();

  const listener = await ukl.listen({ port: 0 }, ignore);
  for (const [keepAliveMs, idle] of [
    [2500, 2],
    [1, 1],
  ]) {
    const client = await ukl.connect({ port: listener.port, keepAliveMs }, ignore);
    assert.equal(optionsOf(client.fd), expected.replace('idle 2', `idle ${idle}`));
    client.destroy();
  }
  await listener.close();
});
