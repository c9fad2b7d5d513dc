// SPDX-License-Identifier: MIT
// A handler that turns the event loop before it returns, as deasync does.
'use strict';
const assert = require('node:assert/strict');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { turnLoopUntil, until } = require('../support/inside.cjs');
const { ask, dial } = require('./peers.cjs');

for (const reuseChunks of [false, true]) {
  test(`a waiting handler keeps its chunk and stalls no one, reuseChunks ${reuseChunks}`, async () => {
    const data = (connection, chunk) => {
      if (String(chunk).startsWith('alice')) {
        connection.write('wait, ');
        turnLoopUntil(() => alice.got === 'wait, ' && carol.got === 'carol asks');
        bob.end('bob has a secret');
        turnLoopUntil(() => bob.closed);
      }
      connection.write(chunk);
    };
    const listener = await ukl.listen({ port: 0, reuseChunks }, { data });
    const peers = await Promise.all([1, 2, 3].map(() => dial(listener.port)));
    const [alice, bob, carol] = peers;
    for (const peer of peers) await ask(peer, 'ready');
    for (const peer of peers) peer.on('data', (chunk) => (peer.got += chunk)).got = '';

    alice.write('alice asks');
    carol.write('carol asks');
    await until(() => alice.got.length > 'wait, '.length);
    const got = peers.map((peer) => peer.end().got);
    assert.deepEqual(got, ['wait, alice asks', 'bob has a secret', 'carol asks']);
    await listener.close();
    await listener.closed;
  });
}
