// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { shortcut } = require('ukl');
const { test } = require('../support/cases.cjs');
const { startWorker } = require('../support/inside.cjs');

test('the kernel rewrites its code while another CPU runs it', async () => {
  const reader = startWorker(() => {
    const key = require('ukl').shortcut('test_key');
    require('node:worker_threads').parentPort.postMessage('reading');
    for (;;) key();
  });
  await once(reader, 'message');
  const [key, setKey] = [shortcut('test_key'), shortcut('test_set_key')];
  for (let i = 0, end = Date.now() + 10_000; Date.now() < end; i++) {
    setKey(i % 2);
    assert.equal(key(), i % 2);
  }
  await reader.terminate();
});
