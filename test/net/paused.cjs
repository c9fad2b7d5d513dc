// SPDX-License-Identifier: MIT
// What a paused connection hears. node:net plays each part too, and must agree.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { sleep, until } = require('../support/inside.cjs');
const { likeNode } = require('./like-node.cjs');
const { ignore, pair, readAll } = require('./peers.cjs');

const both = (name, expected, play) => likeNode(name, { paused: true }, expected, play);

both('a paused connection hears of a reset', ['ECONNRESET'], (_, peer) => peer.resetAndDestroy());

both('and of one behind unread bytes', ['ECONNRESET'], async (_, peer) => {
  peer.write('unread');
  await sleep(50);
  peer.resetAndDestroy();
});

both('and of an end with nothing before it', ['end', 'close'], (_, peer) => peer.end());

const whole = ['data all', 'end', 'close'];

both('an end waits behind unread bytes', whole, async (ours, peer, events) => {
  peer.end('all');
  await sleep(100);
  assert.deepEqual(events, []);
  ours.resume();
});

both('a stream that came whole outlasts a later reset', whole, async (ours, peer) => {
  await once(peer.end('all'), 'finish');
  await once(peer.destroy(), 'close');
  // This draws the reset.
  ours.write('too late');
  await sleep(100);
  ours.resume();
});

both('destroy() with a little unread does not reset the peer', ['close'], async (ours, peer) => {
  peer.write('unread');
  if (ours instanceof net.Socket) await until(() => ours.readableLength > 0);
  else await until(() => ukl.socketStats(ours.fd).receiveQueue > 0);
  ours.write('bye');
  ours.destroy();
  // Read nothing before a reset would have come: libuv takes a hang-up after data for an end.
  await until(() => peer.readableLength === 3);
  assert.equal(String(await readAll(peer)), 'bye');
  assert.equal((await once(peer.end(), 'close'))[0], false);
});

test('a reset is heard when the peer has filled every buffer, and after each pause', async () => {
  const { connection, peer, closed } = await pair({ data: (connection) => connection.pause() });
  peer.write(Buffer.alloc(16 << 20));
  for (let i = 0; i < 3; i++) {
    await sleep(30);
    connection.resume();
  }
  await sleep(30);
  peer.resetAndDestroy();
  assert.equal((await closed).code, 'ECONNRESET');
});

test('a handler that pauses while it works may still answer a peer that has ended', async () => {
  const { peer, closed } = await pair({
    async data(connection, chunk) {
      connection.pause();
      await sleep(100);
      connection.write(chunk);
      connection.resume();
    },
  });
  assert.equal(String(await readAll(peer.end('question'))), 'question');
  assert.equal(await closed, undefined);
});

test('a paused connection whose peer has ended does not spin', async () => {
  const { connection, peer } = await pair({ ...ignore, open: (connection) => connection.pause() });
  await once(peer.end('unread'), 'finish');
  const start = performance.eventLoopUtilization();
  await sleep(500);
  assert.ok(performance.eventLoopUtilization(start).idle > 50);
  connection.destroy();
});
