// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { test } = require('../support/cases.cjs');
const { collectGarbage, sleep, until } = require('../support/inside.cjs');
const { ask, echo, ignore, pair, readAll } = require('./peers.cjs');

const MiB = 1 << 20;

/** Resolves once the peer has been unable to write for a while. */
async function floodUntilStuck(peer, block) {
  let written = 0;
  for (let idle = 0; idle < 15; idle++) {
    while (peer.writableLength === 0) {
      peer.write(block);
      written += block.length;
      idle = 0;
      assert.ok(written < 200 * MiB, 'nothing holds the peer back');
    }
    await sleep(100);
  }
  return written;
}

test('write returns false when the peer is behind, and drain follows', async () => {
  let written = 0;
  let drains = 0;
  const pump = (connection) => {
    while (written < 20_000) if (!connection.write(Buffer.alloc(1000, written++))) return;
    connection.end();
  };
  const { connection, peer } = await pair({
    ...ignore,
    open: pump,
    drain: (c) => (drains++, pump(c)),
  });
  await sleep(200);
  assert.ok(written < 20_000 && connection.queuedBytes < 512 * 1024);
  const all = await readAll(peer);
  assert.ok(drains > 0 && all.length === 20_000_000);
  for (let i = 0; i < 20_000; i++) assert.equal(all[i * 1000 + 999], i & 255);
});

test('pause holds the peer back, and resume loses nothing', async () => {
  let received = 0;
  const { connection, peer, closed } = await pair({
    open: (connection) => connection.pause(),
    data: (_, chunk) => (received += chunk.length),
  });
  const written = await floodUntilStuck(peer, Buffer.alloc(MiB));
  assert.equal(received, 0);
  peer.end();
  connection.resume();
  await closed;
  assert.equal(received, written);
});

test('a peer that never reads cannot grow an echo server past pauseReadingAt', async () => {
  const block = Buffer.alloc(MiB);
  const { connection, peer } = await pair(echo);
  await collectGarbage();
  const before = process.memoryUsage().arrayBuffers;
  const written = await floodUntilStuck(peer, block);
  await collectGarbage();
  assert.ok(connection.queuedBytes >= MiB && connection.queuedBytes <= MiB + 64 * 1024);
  assert.ok(process.memoryUsage().arrayBuffers - before < 2 * MiB);
  assert.equal((await readAll(peer.end())).length, written);
});

test('a server that ignores backpressure loses the connection at maxQueuedBytes', async () => {
  const { connection, peer, closed } = await pair(ignore, { maxQueuedBytes: MiB });
  let most = 0;
  for (; !connection.destroyed; connection.write('x'.repeat(1000))) {
    most = Math.max(most, connection.queuedBytes);
  }
  assert.equal((await closed).code, 'ERR_UKL_QUEUE_FULL');
  assert.ok(most < MiB + 512 * 1024);
  peer.destroy();
});

test('a flooding connection gets one quota for each turn of a quiet one', async () => {
  let flooded = 0;
  const flood = await pair({
    open: (c) => c.pause(),
    data: (_, chunk) => (flooded += chunk.length),
  });
  const quiet = await pair({ data: (connection) => connection.write(`${flooded}`) });
  const written = await floodUntilStuck(flood.peer, Buffer.alloc(MiB));
  flood.connection.resume();
  assert.ok(Number(await ask(quiet.peer, 'x')) <= 128 * 1024);
  await until(() => flooded === written);
  for (const { peer } of [flood, quiet]) peer.destroy();
});
