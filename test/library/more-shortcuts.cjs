// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { buffer } = require('node:stream/consumers');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { counted, inKernel, socketPair, until } = require('../support/inside.cjs');

const RANDOM = `${tmpdir()}/random`;

function oneShortcut(fn) {
  let result;
  assert.equal(counted(() => (result = fn())).shortcuts, +inKernel);
  return result;
}

for (const [type, address, family] of [
  ['udp4', '127.0.0.1', 'IPv4'],
  ['udp6', '::1', 'IPv6'],
]) {
  test(`datagrams over ${family}`, async () => {
    const [a, b] = [dgram.createSocket(type), dgram.createSocket(type)];
    assert.throws(() => ukl.shortcutSendTo(a, 'x'), { message: /not bound/ });
    await Promise.all([a, b].map((socket) => once(socket.bind(0, address), 'listening')));
    const into = Buffer.alloc(4);
    const receive = () => {
      for (;;) {
        const datagram = oneShortcut(() => ukl.shortcutRecvFrom(b, into));
        if (datagram) return datagram;
      }
    };

    assert.equal(ukl.shortcutRecvFrom(b, into), null);
    assert.equal(
      oneShortcut(() => ukl.shortcutSendTo(a, 'too long', b.address())),
      true,
    );
    assert.deepEqual(receive(), { address, family, port: a.address().port, size: 8 });
    assert.equal(String(into), 'too ');

    assert.throws(() => ukl.shortcutSendTo(a, 'x'), { code: 'EDESTADDRREQ' });
    assert.throws(() => ukl.shortcutSendTo(a, 'x', { address: 'name', port: 1 }), /IP address/);
    assert.throws(() => ukl.shortcutSendTo(a, Buffer.alloc(70_000), b.address()), /EMSGSIZE/);
    await new Promise((resolve) => a.connect(b.address().port, address, resolve));
    ukl.shortcutSendTo(a, '');
    assert.equal(receive().size, 0);

    a.close();
    b.close();
    assert.throws(() => ukl.shortcutRecvFrom(b, into), { code: 'EBADF' });
    const [tcp] = await socketPair();
    assert.throws(() => ukl.shortcutSendTo(tcp._handle.fd, 'x'), { code: 'EPROTOTYPE' });
  });
}

test('a file goes to a socket whole, through a full socket too', async () => {
  fs.writeFileSync(RANDOM, randomBytes(12 << 20));
  for (const path of [RANDOM, __filename]) {
    const [a, b] = await socketPair();
    const file = await fs.promises.open(path);
    let offset = 3;
    let sent;
    const sendSome = () => {
      while ((sent = oneShortcut(() => ukl.shortcutSendFile(a, file, offset, 2 ** 40))) > 0) {
        offset += sent;
      }
      return sent === 0;
    };
    assert.equal(sendSome(), path === __filename);
    const received = buffer(b);
    await until(sendSome);
    a.end();
    assert.ok((await received).equals((await file.readFile()).subarray(3)));
    await file.close();
  }
});

test('what cannot be sent as a file gives its error', async () => {
  const [a] = await socketPair();
  const send = (file, offset = 0) => ukl.shortcutSendFile(a, file, offset, 10);
  assert.throws(() => send(fs.openSync(RANDOM, 'a')), { code: 'EBADF' });
  assert.throws(() => send(fs.openSync(tmpdir(), 'r')), { code: 'EINVAL' });
  assert.throws(() => send(RANDOM), { code: 'ERR_INVALID_ARG_TYPE' });
  assert.throws(() => send(0, -1), { code: 'ERR_OUT_OF_RANGE' });
});

test('socketStats gives the round-trip time and both queues', async () => {
  const [a, b] = await socketPair();
  ukl.shortcutSend(a, 'seven b');
  await until(() => oneShortcut(() => ukl.socketStats(b)).receiveQueue === 7);
  await until(() => ukl.socketStats(a).sendQueue === 0);
  assert.ok(ukl.socketStats(a).rttMicros > 0);

  while (ukl.shortcutSend(a, Buffer.alloc(1 << 20)) > 0);
  assert.ok(ukl.socketStats(a).sendQueue > 10_000);
});
