// SPDX-License-Identifier: MIT
// Work that the batched path leaves out. No application can tell, so these count the calls.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { ask, get, startServer, testNatively } = require('./peers.cjs');

/** More than the calls that asking for the counts makes, so that rounding down removes those. */
const TIMES = 50;

const COUNTED = {
  ticks: ({ url, name }) => url === 'node:internal/process/task_queues' && name === 'nextTick',
  undestroys: ({ url, name }) => url === 'node:internal/streams/destroy' && name === 'undestroy',
  parserUpdates: ({ name }) => name === 'skipRequest',
};

/** The server's calls for each `exchange`, which gets an open connection and a way to make more. */
async function callsFor(exchange, preloads = ['-r', 'ukl/register']) {
  const { child, port, ended } = await startServer(['-r', './call-counter.cjs', ...preloads]);
  const connect = () => net.connect(port, '127.0.0.1');
  const kept = connect();
  async function round() {
    for (let i = 0; i < TIMES; i++) await exchange({ kept, connect });
    child.send('count');
    return (await once(child, 'message'))[0];
  }
  await round();
  const calls = await round();
  kept.destroy();
  child.kill();
  await ended;
  const each = (isIt) => Math.floor((calls.find(isIt)?.count ?? 0) / TIMES);
  return Object.fromEntries(Object.entries(COUNTED).map(([name, isIt]) => [name, each(isIt)]));
}

const keptAlive = ({ kept }) => ask(kept, get());
const oneRequest =
  (lines) =>
  ({ connect }) =>
    text(connect().end(get('/', lines)));
const closing = oneRequest('Connection: close\r\n');

testNatively("a request on an open connection puts no tick in Node's queue", async () => {
  assert.ok((await callsFor(keptAlive, [])).ticks > 0, 'as it does on plain Node');
  assert.equal((await callsFor(keptAlive)).ticks, 0);
});

testNatively('a new socket does not clear flags that are clear', async () => {
  assert.equal((await callsFor(closing, [])).undestroys, 1, 'as it does on plain Node');
  assert.equal((await callsFor(closing)).undestroys, 0);
});

testNatively("Node's parser is told of a first request only if another can follow", async () => {
  assert.equal((await callsFor(oneRequest(''))).parserUpdates, 1);
  assert.equal((await callsFor(closing)).parserUpdates, 0);
});
