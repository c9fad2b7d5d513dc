// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { sleep, startWorker } = require('../support/inside.cjs');
const { backTo, skipTimeWait, snapshot } = require('../support/leaks.cjs');
const { dial } = require('./peers.cjs');

const CONNECTIONS = Number(process.argv[2] ?? 100_000);

test(
  `${CONNECTIONS} connections leave nothing behind`,
  async () => {
    skipTimeWait();
    const listener = await ukl.listen({ port: 0 }, { data() {}, open: (c) => c.end('x') });
    const options = { port: listener.port, host: '127.0.0.1' };
    let served = 0;
    const visit = () =>
      new Promise((close, reject) => {
        ukl.connect(options, { data: () => served++, close }).catch(reject);
      });
    const visitMany = async (count) => {
      for (let i = 0; i < count; i += 100) await Promise.all(Array.from({ length: 100 }, visit));
    };

    await visitMany(2000);
    const before = await snapshot();
    await visitMany(CONNECTIONS);
    assert.equal(served, 2000 + CONNECTIONS);
    await backTo(before);
    await listener.close();
  },
  { timeout: 3_000_000 },
);

test('nor does a worker that is terminated in mid-traffic', async () => {
  const serve = async () => {
    const block = Buffer.alloc(100_000);
    return (await ukl.listen({ port: 0 }, { data: (c) => c.write(block) })).port;
  };
  const round = async () => {
    const worker = startWorker(serve);
    const [port] = await once(worker, 'message');
    const peers = await Promise.all(Array.from({ length: 20 }, () => dial(port)));
    const closed = peers.map((peer) => new Promise((resolve) => peer.on('close', resolve)));
    for (const peer of peers)
      peer
        .on('data', () => peer.write('x'))
        .on('error', () => {})
        .write('x');
    await sleep(100);
    await worker.terminate();
    await Promise.all(closed);
  };

  await round();
  const before = await snapshot();
  for (let i = 0; i < 4; i++) await round();
  await backTo(before);
});
