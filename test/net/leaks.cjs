// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { sleep, startWorker } = require('../support/inside.cjs');
const { backTo, leakCheck, snapshot } = require('../support/leaks.cjs');
const { dial, visit } = require('./peers.cjs');

async function connectionsLeaveNothing() {
  const { track, check } = leakCheck();
  const open = (connection) => (track(connection), connection.end('x'));
  const listener = await ukl.listen({ port: 0 }, { data() {}, open });
  const note = await check(async () => assert.equal(await visit(listener.port, track), 'x'));
  await listener.close();
  return note;
}

test('connections leave nothing behind', connectionsLeaveNothing, { timeout: 3_000_000 });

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
