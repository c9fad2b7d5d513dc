// SPDX-License-Identifier: MIT
// A net.Socket learns of what shortcuts did.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { shortcutRecv, shortcutSend, shortcutSendFile, socketStats } = require('ukl');
const { test } = require('../support/cases.cjs');
const { sleep, socketPair, until } = require('../support/inside.cjs');

const into = Buffer.alloc(4096);

async function receive(socket) {
  let count;
  await until(() => (count = shortcutRecv(socket, into)) !== null);
  return count;
}

test('shortcuts that move bytes put off the idle timeout, and those that do not, do not', async () => {
  const [a, b] = await socketPair();
  const events = [];
  for (const socket of [a, b]) socket.setTimeout(400, () => events.push('timeout'));
  // Timers run in the order in which they are due, so a slow host cannot put 50 ms after 400.
  await new Promise((resolve) => {
    let turns = 0;
    const turn = () => {
      if (++turns < 12) setTimeout(turn, 50);
      else resolve();
      shortcutSend(a, 'x');
      while (shortcutRecv(b, into) === null);
    };
    turn();
  });
  assert.deepEqual(events, []);
  await until(() => (shortcutSend(a, ''), shortcutRecv(b, into), events.length === 2));
  for (const socket of [a, b]) socket.destroy();
});

test('bytesRead and bytesWritten count both ways of moving bytes, once', async () => {
  const [a, b] = await socketPair();
  const file = fs.openSync(__filename, 'r');
  shortcutSend(a, 'grüß');
  shortcutSend(a, [Buffer.alloc(1), Buffer.alloc(3)]);
  assert.equal(shortcutSendFile(a, file, 0, 100), 100);
  fs.closeSync(file);
  await until(() => socketStats(b).receiveQueue === 110);
  assert.equal(await receive(b), 110);

  a.write('plain');
  b.read(0);
  await until(() => b.readableLength === 5);
  assert.equal(await receive(b), 5);
  const counts = () => [a.bytesWritten, a.bytesRead, b.bytesWritten, b.bytesRead];
  assert.deepEqual(counts(), [115, 0, 0, 115]);
  await Promise.all([a, b].map((socket) => once(socket.destroy(), 'close')));
  assert.deepEqual(counts(), [115, 0, 0, 115]);
});

for (const allowHalfOpen of [false, true]) {
  test(`the end that shortcutRecv finds closes the socket (allowHalfOpen: ${allowHalfOpen})`, async () => {
    const server = net.createServer({ pauseOnConnect: true, allowHalfOpen });
    await once(server.listen(0), 'listening');
    const client = net.connect(server.address().port).end('hi');
    const [socket] = await once(server, 'connection');
    const events = [];
    for (const name of ['end', 'close']) socket.on(name, () => events.push(name));

    assert.deepEqual([await receive(socket), await receive(socket)], [2, 0]);
    assert.equal(shortcutRecv(socket, into), 0);
    if (allowHalfOpen) await sleep(20);
    socket.end('bye');
    assert.equal(String((await once(client, 'data'))[0]), 'bye');
    await until(() => events.length === 2);
    assert.deepEqual([events, shortcutRecv(socket, into)], [['end', 'close'], 0]);
    await once(server.close(), 'close');
  });
}

test('a reset that a shortcut finds is an error to the socket, not a clean end', async () => {
  for (const find of [receive, (socket) => until(() => !shortcutSend(socket, 'x'))]) {
    const [a, b] = await socketPair();
    const events = [];
    b.on('error', ({ code }) => events.push(code));
    for (const name of ['end', 'close']) b.on(name, () => events.push(name));
    await once(a.resetAndDestroy(), 'close');
    await assert.rejects(find(b), { code: 'ECONNRESET' });
    await until(() => events.includes('close'));
    assert.deepEqual(events, ['ECONNRESET', 'close']);
  }
});

test('after a failed send, what the peer said can still be received', async () => {
  const [a, b] = await socketPair();
  shortcutSend(a, 'go away');
  await once(a.resetAndDestroy(), 'close');
  await assert.rejects(
    until(() => !shortcutSend(b, 'x')),
    { code: 'ECONNRESET' },
  );
  const closed = once(b, 'close');
  assert.deepEqual([await receive(b), await receive(b)], [7, 0]);
  await assert.rejects(closed, { code: 'ECONNRESET' });
});
