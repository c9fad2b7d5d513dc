// SPDX-License-Identifier: MIT
// Plays one script on a net.Socket, an accepted connection and a dialled one. All must hear the same.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { until } = require('../support/inside.cjs');
const { dial, pair } = require('./peers.cjs');

const PEER = { allowHalfOpen: true, noDelay: true };

function recorder(events, paused) {
  return {
    open: (connection) => paused && connection.pause(),
    data: (_, chunk) => events.push(`data ${chunk}`),
    drain: () => events.push('drain'),
    timeout: () => events.push('timeout'),
    end: () => events.push('end'),
    close: (_, error) => events.push(error?.code ?? 'close'),
  };
}

/** Resolves to the socket that a node:net server accepts, and what `connect(port)` resolves to. */
async function meet(options, connect) {
  const server = net.createServer(options);
  await once(server.listen(0), 'listening');
  const [[socket], other] = await Promise.all([
    once(server, 'connection'),
    connect(server.address().port),
  ]);
  server.close();
  return [socket, other];
}

async function netSocket(events, { paused, allowHalfOpen }) {
  const [socket, peer] = await meet({ allowHalfOpen, noDelay: true }, (port) => dial(port, PEER));
  if (paused) socket.pause();
  socket.on('data', (chunk) => events.push(`data ${chunk}`));
  for (const name of ['drain', 'timeout', 'end']) socket.on(name, () => events.push(name));
  socket.on('error', ({ code }) => events.push(code));
  socket.on('close', (failed) => failed || events.push('close'));
  return [socket, peer];
}

async function accepted(events, { paused, allowHalfOpen }) {
  // node:net goes on reading however much it has queued.
  const options = { allowHalfOpen, pauseReadingAt: Infinity, peer: PEER };
  const { connection, peer } = await pair(recorder(events, paused), options);
  return [connection, peer];
}

async function dialled(events, { paused, allowHalfOpen }) {
  const connect = (port) =>
    ukl.connect({ port, host: '127.0.0.1', allowHalfOpen }, recorder(events, paused));
  return (await meet(PEER, connect)).reverse();
}

/** Adds a case. `play(ours, peer, events)` must lead to the `expected` events, and no others. */
function likeNode(name, options, expected, play) {
  test(name, async () => {
    for (const open of [netSocket, accepted, dialled]) {
      const events = [];
      const [ours, peer] = await open(events, options);
      await play(ours, peer, events);
      await until(
        () => ours.destroyed && events.length >= expected.length,
        `${open.name} to close`,
      );
      assert.deepEqual({ [open.name]: events }, { [open.name]: expected });
      peer.destroy();
    }
  });
}

module.exports = { likeNode };
