// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { until } = require('../support/inside.cjs');

const SMEP_AND_SMAP = (1 << 20) | (1 << 21);

test('a child runs with SMEP and SMAP off', async () => {
  const child = spawn('/bin/sh', ['-c', 'echo ready; while :; do :; done']);
  await once(child.stdout, 'data');
  let cr4;
  await until(() => (cr4 = ukl.shortcut('test_cr4_under')(child.pid)));
  child.kill();
  assert.equal(cr4 & SMEP_AND_SMAP, 0);
});
