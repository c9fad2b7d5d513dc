// SPDX-License-Identifier: MIT
// The ways in which a connection lives and ends, each beside node:net.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { test } = require('../support/cases.cjs');
const { until } = require('../support/inside.cjs');
const { likeNode } = require('./like-node.cjs');
const { pair, readAll } = require('./peers.cjs');

const HALF_OPEN = { allowHalfOpen: true };
/** More than the kernel takes for a peer that does not read. */
const FLOOD = Buffer.alloc(12 << 20);

likeNode('the peer ends first', {}, ['data hi', 'end', 'close'], async (ours, peer) => {
  ours.write('hello');
  assert.equal(String(await readAll(peer.end('hi'))), 'hello');
});

likeNode(
  'we end first, and go on reading',
  {},
  ['data late', 'end', 'close'],
  async (ours, peer) => {
    ours.end('bye');
    ours.end();
    assert.equal(String(await readAll(peer)), 'bye');
    peer.end('late');
  },
);

likeNode('we end, and the peer resets', {}, ['ECONNRESET'], async (ours, peer) => {
  ours.end();
  await readAll(peer);
  peer.resetAndDestroy();
});

likeNode(
  'a half-open one answers later',
  HALF_OPEN,
  ['end', 'close'],
  async (ours, peer, events) => {
    peer.end();
    await until(() => events.length > 0);
    ours.end('answer');
    assert.equal(String(await readAll(peer)), 'answer');
  },
);

likeNode(
  'or finds that its peer has gone',
  HALF_OPEN,
  ['end', 'EPIPE'],
  async (ours, peer, events) => {
    peer.destroy();
    await until(() => events.length > 0);
    await until(() => ours.destroyed || void ours.write('anyone?'));
  },
);

likeNode('a backlog drains', {}, ['drain', 'close'], async (ours, peer, events) => {
  assert.equal(ours.write(FLOOD), false);
  const received = readAll(peer);
  await until(() => events.length > 0);
  ours.destroy();
  assert.equal((await received).length, FLOOD.length);
});

likeNode(
  'a backlog outlasts the end of both sides',
  {},
  ['end', 'close'],
  async (ours, peer, events) => {
    ours.write(FLOOD);
    peer.end();
    await until(() => events.length > 0);
    assert.equal((await readAll(peer)).length, FLOOD.length);
  },
);

likeNode('a reset meets a backlog', {}, ['ECONNRESET'], async (ours, peer) => {
  ours.write(FLOOD);
  await until(() => peer.readableLength > 0);
  peer.resetAndDestroy();
});

// Not beside node:net, which delivers these too, but may then take the reset for an end.
test('last words before a reset are heard in spite of a backlog', async () => {
  let heard = '';
  const data = (_, chunk) => (heard += chunk);
  const { connection, peer, closed } = await pair({ data }, { pauseReadingAt: Infinity });
  connection.write(FLOOD);
  await until(() => peer.readableLength > 0);
  peer.write('too much');
  peer.resetAndDestroy();
  assert.deepEqual([(await closed).code, heard], ['ECONNRESET', 'too much']);
});

const idle = ['timeout', 'data x', 'timeout', 'close'];

likeNode('a timeout comes once for each silence', {}, idle, async (ours, peer, events) => {
  ours.setTimeout(20);
  await until(() => events.length === 1);
  peer.write('x');
  await until(() => events.length === 3);
  ours.destroy();
});

likeNode('destroy() reports its error, after the last write', {}, ['MINE'], async (ours, peer) => {
  ours.write('last');
  ours.destroy(Object.assign(new Error(), { code: 'MINE' }));
  ours.destroy(new Error('too late'));
  assert.equal(String(await readAll(peer)), 'last');
  await once(peer.end(), 'close');
});
