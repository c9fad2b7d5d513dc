// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { buffer } = require('node:stream/consumers');
const { TLSSocket } = require('node:tls');
const { shortcutRecv, shortcutSend, socketStats } = require('ukl');
const { visit } = require('../net/peers.cjs');
const { test } = require('../support/cases.cjs');
const { counted, inKernel, inWorker, sleep, socketPair, until } = require('../support/inside.cjs');
const { leakCheck } = require('../support/leaks.cjs');

const into = Buffer.alloc(4096);

async function receive(target) {
  let count;
  await until(() => (count = shortcutRecv(target, into)) !== null);
  return into.toString('utf8', 0, count);
}

function bothThrow(target, expected) {
  assert.throws(() => shortcutSend(target, 'x'), expected);
  assert.throws(() => shortcutRecv(target, into), expected);
}

test('10,000 pairs move the right bytes, with no system call in UKL mode', async () => {
  const [a, b] = await socketPair();
  const message = Buffer.alloc(8);
  const pairs = () => {
    for (let i = 0; i < 10_000; i++) {
      message.writeUInt32LE(i, 4);
      assert.equal(shortcutSend(a, message), 8);
      let count;
      while ((count = shortcutRecv(b, into)) === null);
      assert.ok(count === 8 && into.readUInt32LE(4) === i);
    }
  };
  // V8 makes calls of its own while it compiles the loop and grows its heap.
  let counts = counted(pairs);
  for (let round = 0; counts.fullEntries > 0 && round < 20; round++) counts = counted(pairs);
  assert.deepEqual([counts.fullEntries, counts.bypassed], [0, 0]);
  assert.equal(counts.shortcuts >= 20_000, inKernel);
});

for (const host of ['127.0.0.1', '::1']) {
  test(`strings, views and gathered writes arrive over ${host}`, async () => {
    const [a, b] = await socketPair(host);
    assert.equal(shortcutRecv(b, into), null);
    assert.equal(shortcutSend(a, 'grüß'), 6);
    assert.equal(await receive(b), 'grüß');
    assert.equal(shortcutSend(a._handle.fd, new TextEncoder().encode('abcd').subarray(1, 3)), 2);
    assert.equal(await receive(b._handle.fd), 'bc');
    assert.equal(
      shortcutSend(
        a,
        ['one', '', 'two'].map((text) => Buffer.from(text)),
      ),
      6,
    );
    assert.equal(await receive(b), 'onetwo');
    assert.equal(shortcutSend(a, Array(2000).fill(Buffer.from('x'))), 1024);
    assert.equal(await receive(b), 'x'.repeat(1024));
    assert.deepEqual([shortcutSend(a, ''), shortcutSend(a, [])], [0, 0]);
  });
}

test('a full socket takes part, then nothing, and loses nothing', async () => {
  const [a, b] = await socketPair();
  const data = randomBytes(16 << 20);
  let taken = 0;
  for (let count; (count = shortcutSend(a, data.subarray(taken))) > 0;) taken += count;
  assert.ok(taken > 0 && taken < data.length);
  a.end();
  assert.ok(data.subarray(0, taken).equals(await buffer(b)));
});

test('shortcutSend does not overtake what the socket has queued', async () => {
  const [a, b] = await socketPair();
  a.cork();
  a.write('first');
  assert.equal(shortcutSend(a, 'second'), 0);
  a.uncork();
  await until(() => shortcutSend(a, 'second') === 6);
  a.end();
  assert.throws(() => shortcutSend(a, 'third'), { code: 'EPIPE' });
  assert.equal(String(await buffer(b)), 'firstsecond');
});

test('shortcutRecv does not overtake what the socket has buffered', async () => {
  const [a, b] = await socketPair();
  b.read(0);
  a.write('first');
  await until(() => b.readableLength === 5);
  shortcutSend(a, 'second');
  assert.equal(shortcutRecv(b, into.subarray(0, 3)), 3);
  assert.equal(
    into.toString('utf8', 0, 3) + (await receive(b)) + (await receive(b)),
    'firstsecond',
  );
});

test('what is not a connected TCP socket gives its error', async () => {
  bothThrow(9999, { code: 'EBADF', errno: -9 });
  bothThrow(-1, { code: 'EBADF' });
  assert.throws(() => shortcutSend(9999, 'x'), { syscall: 'send' });
  bothThrow(fs.openSync(__filename, 'r'), { code: 'ENOTSOCK' });

  const udp = dgram.createSocket('udp4');
  await once(udp.bind(0), 'listening');
  const state = Object.getOwnPropertySymbols(udp).find((s) => s.description === 'state symbol');
  bothThrow(udp[state].handle.fd, { code: 'EPROTOTYPE' });
  udp.close();

  const unixServer = net.createServer().listen('/tmp/socket');
  const unix = net.connect('/tmp/socket');
  await once(unix, 'connect');
  bothThrow(unix, { code: 'EPROTOTYPE' });
  bothThrow(unix._handle.fd, { code: 'EPROTOTYPE' });
  unix.destroy();
  unixServer.close();

  const server = net.createServer();
  await once(server.listen(0), 'listening');
  bothThrow(server._handle.fd, { code: 'ENOTCONN' });
  server.close();
});

test('a closed socket is closed, even once its number is in use again', async () => {
  const [a, b] = await socketPair();
  const { fd } = a._handle;
  shortcutSend(a, 'last');
  await once(a.destroy(), 'close');
  assert.deepEqual([await receive(b), await receive(b)], ['last', '']);
  bothThrow(fd, { code: 'EBADF' });

  let pair;
  await until(async () => (pair = await socketPair()).some((end) => end._handle.fd === fd));
  bothThrow(a, { code: 'EBADF' });
  shortcutSend(fd, 'new');
  assert.equal(await receive(pair.find((end) => end._handle.fd !== fd)), 'new');
});

test('a reset peer gives ECONNRESET, then EPIPE, and no SIGPIPE', async () => {
  const [a, b] = await socketPair();
  let signalled = false;
  process.on('SIGPIPE', () => (signalled = true));
  await once(a.resetAndDestroy(), 'close');
  await assert.rejects(receive(b), { code: 'ECONNRESET', syscall: 'recv' });
  assert.throws(() => shortcutSend(b, 'x'), { code: 'EPIPE' });
  await sleep(50);
  assert.equal(signalled, false);
});

test('a TLSSocket, a detached buffer and wrong types are refused', async () => {
  const [a, b] = await socketPair();
  const tls = new TLSSocket(b);
  bothThrow(tls, { name: 'TypeError', code: 'ERR_INVALID_ARG_VALUE', message: /plain text/ });
  assert.equal(socketStats(tls).receiveQueue, 0, 'but it can be looked at');

  const detached = new Uint8Array(8);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });
  const refusal = { name: 'TypeError', message: /detached/ };
  assert.throws(() => shortcutSend(a, detached), refusal);
  assert.throws(() => shortcutSend(a, [into, detached]), refusal);
  assert.throws(() => shortcutRecv(a, detached), refusal);

  for (const target of [undefined, null, '3', {}])
    bothThrow(target, { code: 'ERR_INVALID_ARG_TYPE' });
  for (const target of [1.5, NaN, 2 ** 32 + 1]) bothThrow(target, { code: 'ERR_OUT_OF_RANGE' });
  for (const data of [undefined, 7, ['text'], new Uint16Array(2), new ArrayBuffer(2)]) {
    assert.throws(() => shortcutSend(a, data), { code: 'ERR_INVALID_ARG_TYPE' });
  }
  assert.throws(() => shortcutRecv(a, Buffer.alloc(0)), { code: 'ERR_OUT_OF_RANGE' });
  tls.destroy();
  assert.throws(() => socketStats(tls), { code: 'EBADF' });
});

test('workers use the shortcuts at the same time', async () => {
  const work = async ([inside, byte]) => {
    const { shortcutRecv, shortcutSend } = require('ukl');
    const [a, b] = await require(inside).socketPair();
    const into = Buffer.alloc(1);
    let right = 0;
    for (let i = 0; i < 2000; i++) {
      shortcutSend(a, Buffer.of(byte));
      while (shortcutRecv(b, into) === null);
      right += into[0] === byte;
    }
    return right;
  };
  const both = [1, 2].map((byte) =>
    inWorker(work, [require.resolve('../support/inside.cjs'), byte]),
  );
  assert.deepEqual(await Promise.all(both), [2000, 2000]);
});

async function connectionsLeakNothing() {
  const { track, check } = leakCheck();
  const server = net.createServer((socket) => {
    track(socket);
    shortcutSend(socket, 'x');
    socket.destroy();
  });
  await once(server.listen(0), 'listening');
  const { port } = server.address();
  const note = await check(async () => assert.equal(await visit(port, track), 'x'));
  server.close();
  return note;
}

test('connections leak nothing, and each peer sees the end', connectionsLeakNothing, {
  timeout: 3_000_000,
});
