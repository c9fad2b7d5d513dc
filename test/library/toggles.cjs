// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inKernel } = require('../support/inside.cjs');

test('import and require give the same functions', async () => {
  const imported = await import('ukl');
  for (const name of Object.keys(ukl)) assert.equal(imported[name], ukl[name], name);
});

test('the setters say whether the mode is in effect', () => {
  for (const [set, key] of [
    [ukl.setBypass, 'bypass'],
    [ukl.setRunToCompletion, 'runToCompletion'],
  ]) {
    assert.deepEqual([set(true), ukl.status()[key]], [inKernel, inKernel]);
    assert.deepEqual([set(false), ukl.status()[key]], [false, false]);
  }
});

test('the scoped forms return the result, and refuse async functions with the reason', () => {
  for (const scoped of [ukl.withBypass, ukl.runToCompletion]) {
    assert.equal(
      scoped(() => 42),
      42,
    );
    const refusal = { name: 'TypeError', code: 'ERR_UKL_ASYNC_SCOPE', message: /first await/ };
    assert.throws(() => scoped(async () => assert.fail('it ran')), refusal);
    assert.throws(() => scoped(() => Promise.resolve()), refusal);
    assert.throws(() => scoped(), { code: 'ERR_INVALID_ARG_TYPE' });
  }
  assert.ok(!ukl.status().bypass && !ukl.status().runToCompletion);
});

test('wrong options name themselves', () => {
  assert.throws(() => ukl.setBypass('yes'), { name: 'TypeError', message: /"on"/ });
  assert.throws(() => ukl.setBypass(true, null), { name: 'TypeError', message: /"options"/ });
  for (const limit of [0, -1, 1.5, NaN, 2 ** 31]) {
    assert.throws(() => ukl.setBypass(true, { limit }), { name: 'RangeError', message: /limit/ });
  }
  const budgetMs = 10_001;
  assert.throws(() => ukl.setRunToCompletion(true, { budgetMs }), { code: 'ERR_OUT_OF_RANGE' });
});

if (!inKernel) {
  test('custom shortcuts are unavailable, and nothing is counted', () => {
    assert.throws(() => ukl.shortcut('anything'), { code: 'ERR_UKL_UNAVAILABLE' });
    assert.deepEqual(ukl.stats(), { fullEntries: 0, bypassed: 0, shortcuts: 0 });
  });
}
