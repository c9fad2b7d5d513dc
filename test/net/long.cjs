// SPDX-License-Identifier: MIT
// Long chunks and long writes, which go round the batch's two buffers.
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { test } = require('../support/cases.cjs');
const { inKernel, procNumber, sleep, until } = require('../support/inside.cjs');
const { crowd, ignore, pair, readAll } = require('./peers.cjs');

const SIZES = [4095, 4096, 4097, 16_384, 16_385, 65_535, 65_536, 65_537, 300_000];
const announced = () => procNumber('/proc/net/ukl', 'ReadsAnnounced');

test('a long chunk has just its own bytes, and may change once it has been written', async () => {
  for (const reuseChunks of [false, true]) {
    const before = inKernel && announced();
    const { peer, closed } = await pair(
      {
        data(connection, chunk) {
          assert.ok(chunk.length <= 65_536);
          if (chunk.length > 4096 && !reuseChunks)
            assert.equal(chunk.buffer.byteLength, chunk.length);
          connection.write(chunk);
          chunk.fill(0);
        },
      },
      { reuseChunks },
    );
    const [sent, all] = [SIZES.map((size) => randomBytes(size)), readAll(peer)];
    for (const message of sent) {
      peer.write(message);
      await until(() => peer.bytesRead === peer.bytesWritten);
    }
    peer.end();
    assert.ok((await all).equals(Buffer.concat(sent)));
    assert.equal(await closed, undefined);
    if (inKernel) assert.equal(announced() > before, !reuseChunks);
  }
});

test('a long chunk is held for a connection that another has paused in the same batch', async () => {
  const heard = new Map();
  const { peers, close } = await crowd(2, {
    open: (connection) => heard.set(connection, []),
    data(connection, chunk) {
      const other = [...heard.keys()].find((one) => one !== connection);
      if (heard.get(connection).push(chunk) === 1 && heard.get(other).length === 0) {
        other.pause();
        setTimeout(() => (assert.equal(heard.get(other).length, 0), other.resume()), 50);
      }
    },
  });
  const message = randomBytes(20_000);
  for (const peer of peers) peer.write(message);
  await until(() => [...heard.values()].every((chunks) => Buffer.concat(chunks).equals(message)));
  await close();
});

test('long and short writes keep their order', async () => {
  const { connection, peer } = await pair(ignore);
  const all = readAll(peer);
  const sent = [];
  for (const sizes of [[5000, 10, 5000], [10, 5000], [5000, 5000, 20_000, 5000], [5000]]) {
    for (const size of sizes) connection.write(sent[sent.push(randomBytes(size)) - 1]);
    await new Promise(setImmediate);
  }
  connection.end();
  assert.ok((await all).equals(Buffer.concat(sent)));
});

test('a write that fails does not hide what the same batch has received', async () => {
  const writes = [10, 5000, 20_000].map((size) => (to) => to.write(Buffer.alloc(size)));
  for (const write of [...writes, (to) => (to.write('now'), to.flush())]) {
    const heard = [];
    const leaver = await pair({ data: (_, chunk) => heard.push(String(chunk)) });
    const relay = await pair({
      data() {
        // Only now, so that the batch has read its last words and has not seen the reset.
        leaver.peer.resetAndDestroy();
        heard.push('relayed');
        write(leaver.connection);
      },
    });
    await sleep(20);
    relay.peer.write('first');
    leaver.peer.write('last words');
    assert.match((await leaver.closed).code, /^(ECONNRESET|EPIPE)$/);
    assert.deepEqual(heard, ['relayed', 'last words']);
    await (relay.peer.end(), relay.closed);
  }
});

test('a last write that fails does not replace the reason for a close', async () => {
  for (const reason of [new Error('mine'), undefined]) {
    const { connection, peer, closed } = await pair(ignore);
    peer.resetAndDestroy();
    connection.write('too late');
    connection.destroy(reason);
    assert.equal(await closed, reason);
  }
});
