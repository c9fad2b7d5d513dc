// SPDX-License-Identifier: MIT
// What depends on the build of Node: V8's code, and the private parts of sockets that we read.
'use strict';
const assert = require('node:assert/strict');
const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { counted, inWorker, socketPair, until } = require('../support/inside.cjs');
const { ask, echo, pair } = require('../net/peers.cjs');

test('it is the Node that was asked for', () =>
  assert.equal(process.versions.node, process.argv[2]));

test('% is right in every tier, and never turns interrupts off', () => {
  for (let i = 1; i < 300_000; i++) {
    assert.ok((i * 2.25 + 0.5) % 2.25 === 0.5);
    // This faults, and the kernel counts a fault with interrupts off.
    if (i % 3000 === 1) Buffer.allocUnsafeSlow(1 << 20).fill(1, 8192, 8193);
  }
  assert.equal(fs.readFileSync('/sys/module/ukl/parameters/irq_repairs', 'utf8'), '0\n');
});

test('the shortcuts take its sockets', async () => {
  const [a, b] = await socketPair();
  const into = Buffer.alloc(2);
  assert.equal(counted(() => ukl.shortcutSend(a, 'ok')).shortcuts, 1);
  await until(() => ukl.shortcutRecv(b, into) === 2);
  assert.equal(String(into), 'ok');

  const udp = dgram.createSocket('udp4');
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  ukl.shortcutSendTo(udp, 'hi', udp.address());
  assert.equal(String((await once(udp, 'message'))[0]), 'hi');
});

require('../library/socket-state.cjs');
require('../net/context.cjs');

test('listen, bypass, pinned memory and workers work', async () => {
  assert.equal(await ask((await pair(echo)).peer, 'hello'), 'hello');
  const sink = fs.openSync('/dev/null', 'w');
  assert.ok(
    counted(() => ukl.withBypass(() => fs.writeSync(sink, ukl.allocPinned(8)))).bypassed > 0,
  );
  const listening = async () =>
    (await ukl.listen({ port: 0 }, { data() {} })).unref() ?? ukl.status().ring;
  assert.equal(await inWorker(listening), 0);
});
