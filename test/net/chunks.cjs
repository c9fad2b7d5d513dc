// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { collectGarbage, inWorker, until } = require('../support/inside.cjs');
const { ask, crowd, pair, readAll } = require('./peers.cjs');

const PEERS = require.resolve('./peers.cjs');
const MiB = 1 << 20;

test("a chunk that is answered later is still its own client's", async () => {
  const waiting = [];
  const { peers, close } = await crowd(2, {
    async data(connection, chunk) {
      await new Promise((resolve) => waiting.push(resolve));
      connection.write(chunk);
    },
  });
  const first = ask(peers[0], 'AAAA');
  await until(() => waiting.length === 1);
  const second = ask(peers[1], 'BBBB');
  await until(() => waiting.length === 2);
  for (const resolve of waiting) resolve();
  assert.deepEqual([await first, await second], ['AAAA', 'BBBB']);
  await close();
});

test('chunks of every size can be kept, and a small one holds on to 8 KiB at most', async () => {
  const kept = new Map();
  const { peers, close } = await crowd(20, {
    open: (connection) => kept.set(connection.remotePort, (connection.data = [])),
    data: (connection, chunk) => (connection.data.push(chunk), connection.write(chunk)),
  });
  const edges = [1, 4095, 4096, 4097, 8192, 70_000];
  const talk = async (peer, i) => {
    const sent = [];
    let owed = 0;
    let onEcho;
    peer.on('data', ({ length }) => (owed -= length) === 0 && onEcho());
    for (let turn = 0; turn < 40; turn++) {
      owed = (turn + i) % 7 ? 1 + ((turn * 131 + i * 37) % 300) : edges[(turn * 5 + i) % 6];
      sent.push(randomBytes(owed));
      await new Promise((resolve) => ((onEcho = resolve), peer.write(sent.at(-1))));
    }
    return Buffer.concat(sent);
  };
  const sent = await Promise.all(peers.map(talk));
  peers.forEach((peer, i) => assert.ok(sent[i].equals(Buffer.concat(kept.get(peer.localPort)))));

  const chunks = [...kept.values()].flat();
  assert.ok(new Set(chunks.map(({ buffer }) => buffer)).size < chunks.length - 200, 'none shared');
  for (const chunk of chunks) {
    assert.equal(Object.getPrototypeOf(chunk), Buffer.prototype);
    assert.ok(chunk.buffer.byteLength <= Math.max(chunk.length, 8192));
  }
  await close();
});

test('a server that keeps no chunk does not grow', async () => {
  const { peers, close } = await crowd(20, { data: (connection) => connection.write('k') });
  const blocks = [4000, 3000, 100, 20_000].map((size) => Buffer.alloc(size));
  const heldAfter = async (turns) => {
    for (let turn = 0; turn < turns; turn++) {
      await Promise.all(peers.map((peer, i) => ask(peer, blocks[(turn + i) % 4])));
    }
    await collectGarbage();
    return process.memoryUsage().arrayBuffers;
  };
  const before = await heldAfter(20);
  // 8 MB, of which 2 pass through slabs.
  const growth = (await heldAfter(60)) - before;
  assert.ok(growth < MiB / 4, `${growth} bytes more`);
  await close();
});

test('with reuseChunks, all chunks lie in one buffer, which no handler can give away', async () => {
  let controller;
  new ReadableStream({ type: 'bytes', start: (given) => (controller = given) });
  const buffers = new Set();
  const data = (connection, chunk) => {
    buffers.add(chunk.buffer);
    assert.throws(() => controller.enqueue(chunk));
    connection.write(chunk);
  };
  const { peer } = await pair({ data }, { reuseChunks: true });
  assert.deepEqual([await ask(peer, 'one'), await ask(peer, 'two')], ['one', 'two']);
  assert.equal(buffers.size, 1);
  peer.destroy();
  await assert.rejects(ukl.listen({ port: 0, reuseChunks: 1 }, { data }), /options.reuseChunks/);
});

test('a stream keeps its bytes under reuseChunks too', async () => {
  let stream;
  const handlers = ukl.streamHandlers((opened) => (stream = opened));
  const { peer } = await pair(handlers, { reuseChunks: true });
  peer.write('one');
  await until(() => stream.readableLength === 3);
  peer.end('two');
  await until(() => stream.readableLength === 6);
  assert.equal(String(await readAll(stream)), 'onetwo');
  await once(peer.resume(), 'close');
});

/**
 * One client's chunks are all kept. From the turn `from`, another's are given away in the ways that
 * `how` names. Runs in a worker, because the library remembers a thread that detaches.
 */
async function giveAway({ how, from, peers: path }) {
  const { ask, crowd } = require(path);
  const warnings = [];
  process.removeAllListeners('warning').on('warning', ({ code }) => warnings.push(code));
  let controller;
  new ReadableStream({ type: 'bytes', start: (given) => (controller = given) });
  const ways = {
    stream: (chunk) => controller.enqueue(chunk),
    clone: (chunk) => structuredClone(chunk, { transfer: [chunk.buffer] }),
  };

  const kept = [];
  let turn = 0;
  let wrong = 0;
  const { peers, close } = await crowd(8, {
    data(connection, chunk) {
      connection.write(chunk);
      if (chunk[0] !== 0x30) return void kept.push([chunk, String(chunk)]);
      try {
        if (turn >= from) ways[how](chunk);
      } catch {
        // A refusal is as good.
      }
    },
  });
  for (; turn < 60; turn++) {
    const answers = await Promise.all(peers.map((peer, i) => ask(peer, `${i} ${turn}`)));
    wrong += answers.filter((answer, i) => answer !== `${i} ${turn}`).length;
  }
  await close();
  const spoilt = kept.filter(([chunk, text]) => String(chunk) !== text);
  const lastSpoilt = Math.max(-1, ...spoilt.map(([, text]) => Number(text.slice(2))));
  return { wrong, lastSpoilt, warnings };
}

test('giving a chunk away does not empty the others', async () => {
  const harmless = { wrong: 0, lastSpoilt: -1, warnings: [] };
  const run = (how, from) => inWorker(giveAway, { how, from, peers: PEERS });
  assert.deepEqual(await run('stream', 0), harmless);
  assert.deepEqual(await run('clone', 50), harmless);

  // Before Node 24 nothing can refuse this one. It is reported, and happens once.
  const late = await run('stream', 50);
  if (parseInt(process.versions.node) >= 24) return assert.deepEqual(late, harmless);
  assert.deepEqual([late.wrong, late.warnings], [0, ['UKL_CHUNK_DETACHED']]);
  assert.ok(late.lastSpoilt <= 50);
});
