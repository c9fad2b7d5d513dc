// SPDX-License-Identifier: MIT
// Writes that go to several connections by turns, within one batch.
'use strict';
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setImmediate: turn } = require('node:timers/promises');
const fc = require('fast-check');
const { test } = require('../support/cases.cjs');
const { inKernel, setNetwork, startWorker, until } = require('../support/inside.cjs');
const { ignore, pair, readAll } = require('./peers.cjs');

const STREAM = Buffer.from(createHash('shake128', { outputLength: 1 << 20 }).digest('hex'));

async function pairs(count) {
  const all = [];
  while (all.length < count) all.push(await pair(ignore));
  return all;
}

const messagesSent = () =>
  Number(/MessagesSent (\d+)/.exec(fs.readFileSync('/proc/net/ukl', 'utf8'))[1]);

test('each connection gets all the lines of a batch in one packet', async () => {
  const all = await pairs(5);
  await turn();
  const before = inKernel && messagesSent();
  for (const line of ['one ', Buffer.from('two '), 'thrée']) {
    for (const { connection } of all) connection.write(line);
  }
  assert.ok(all.every(({ connection }) => connection.queuedBytes === 0));
  for (const { peer } of all) assert.equal(String((await once(peer, 'data'))[0]), 'one two thrée');
  if (inKernel) assert.equal(messagesSent() - before, all.length);
  for (const { peer, closed } of all) await (peer.end(), closed);
});

test('a socket that cannot take its message keeps no other from the short way', async () => {
  const all = await pairs(5);
  const [stuck] = all.splice(2, 1);
  stuck.peer.resetAndDestroy();
  const before = inKernel && messagesSent();
  for (const [i, { connection }] of all.toSpliced(2, 0, stuck).entries()) {
    connection.end(`message ${i}`);
  }
  const heard = await Promise.all(all.map(({ peer }) => readAll(peer).then(String)));
  assert.deepEqual(heard, ['message 0', 'message 1', 'message 3', 'message 4']);
  if (inKernel) assert.equal(messagesSent() - before, all.length);
  assert.equal((await stuck.closed).code, 'ECONNRESET');
});

test('more turns than the outbox has records all arrive in order', async () => {
  const all = await pairs(2);
  for (let i = 0; i < 6000; i++) {
    for (const { connection } of all) connection.write(STREAM.subarray(i, i + 1));
  }
  for (const { connection, peer } of all) {
    connection.end();
    assert.deepEqual(await readAll(peer), STREAM.subarray(0, 6000));
  }
});

test('random writes by turns, to sockets that take only some, leave no hole', async () => {
  const CONNECTIONS = 4;
  const size = fc.oneof({ weight: 4, arbitrary: fc.nat(200) }, fc.nat(20_000));
  const write = fc.record({ to: fc.nat(CONNECTIONS - 1), size, asText: fc.boolean() });
  const step = fc.oneof({ weight: 30, arbitrary: write }, fc.constant('turn'));
  const steps = fc.array(step, { minLength: 20, maxLength: 100, size: 'max' });

  async function play(steps) {
    const all = await pairs(CONNECTIONS);
    const written = all.map(() => []);
    let offset = 0;
    for (const step of steps) {
      if (step === 'turn') {
        await turn();
        continue;
      }
      const bytes = STREAM.subarray(offset, (offset += step.size));
      written[step.to].push(bytes);
      all[step.to].connection.write(step.asText ? String(bytes) : bytes);
    }
    for (const [i, { connection, peer }] of all.entries()) {
      connection.end();
      assert.ok((await readAll(peer)).equals(Buffer.concat(written[i])));
    }
  }

  const usual = setNetwork('ipv4/tcp_wmem', '4096 4096 4096');
  await fc
    .assert(fc.asyncProperty(steps, play), { seed: 3, numRuns: 15 })
    .finally(() => setNetwork('ipv4/tcp_wmem', usual));
});

test('a terminated worker sends what it wrote by turns', async () => {
  const heard = [];
  const server = net.createServer((socket) => heard.push(readAll(socket).then(String)));
  await once(server.listen(0), 'listening');
  const block = async (port) => {
    const dial = () => require('ukl').connect({ port }, { data() {} });
    const both = [await dial(), await dial()];
    for (const word of ['left', 'behind']) both.forEach((one, i) => one.write(`${word}${i} `));
    require('node:worker_threads').parentPort.postMessage('blocked');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  const worker = startWorker(block, server.address().port);
  await once(worker, 'message');
  await until(() => heard.length === 2);
  await worker.terminate();
  assert.deepEqual(await Promise.all(heard), ['left0 behind0 ', 'left1 behind1 ']);
  server.close();
});
