// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { counted, inWorker, probe } = require('../support/inside.cjs');

const sink = fs.openSync('/dev/null', 'w');
const writeOften = () => {
  for (let i = 0; i < 1000; i++) fs.writeSync(sink, 'x');
};

for (const [path, limit] of [
  ['the full path', 0],
  ['bypass', 1000],
]) {
  test(`errno, EINTR and restarts, by ${path}`, () => probe('errno_and_restarts', limit));
  test(`a call that swaps the signal mask, by ${path}`, () => probe('signal_mask', limit));
  test(`no signal is held up, by ${path}`, () => probe('prompt_signal', limit));
  test(`thread cancellation unwinds, by ${path}`, () => probe('cancellation', limit));
  test(`a seccomp filter sees every call, by ${path}`, () => probe('seccomp', limit));
}

test('every limit-th call takes the full path', () => {
  for (const limit of [1, 2, 7, 1000]) probe('every_nth', limit);
});

test("setBypass covers Node's own calls", () => {
  assert.equal(counted(writeOften).bypassed, 0);
  assert.equal(ukl.setBypass(true, { limit: 10 }), true);
  assert.equal(ukl.status().bypass, true);
  const { bypassed, fullEntries } = counted(writeOften);
  assert.equal(ukl.setBypass(false), false);
  assert.ok(bypassed >= 900 && fullEntries >= 100, `${bypassed} and ${fullEntries}`);
  assert.equal(counted(writeOften).bypassed, 0);
});

test("a worker's toggles leave other threads alone", async () => {
  const arrived = new Int32Array(new SharedArrayBuffer(4));
  const work = ({ on, arrived }) => {
    const fs = require('node:fs');
    const sink = fs.openSync('/dev/null', 'w');
    if (on) ukl.setBypass(true);
    Atomics.add(arrived, 0, 1);
    while (Atomics.load(arrived, 0) < 2) Atomics.wait(arrived, 0, 1, 10);
    if (on) ukl.setRunToCompletion(true);
    for (let i = 0; i < 500; i++) fs.writeSync(sink, 'x');
    return { ...ukl.status(), ...ukl.stats() };
  };
  const [on, off] = await Promise.all([true, false].map((on) => inWorker(work, { on, arrived })));
  assert.ok(on.bypass && on.runToCompletion && on.bypassed >= 499);
  assert.ok(!off.bypass && !off.runToCompletion && off.bypassed === 0 && off.fullEntries >= 500);
  assert.deepEqual(ukl.status(), { mode: 'ukl', ring: 0, bypass: false, runToCompletion: false });
});

test('a new thread does not inherit bypass', async () => {
  const started = ukl.withBypass(() => [inWorker(() => ukl.status().bypass)]);
  assert.equal(await started[0], false);
});

test('withBypass nests, and restores the state when its function throws', () => {
  ukl.setBypass(true, { limit: 2 });
  const fail = () => assert.fail('on purpose');
  assert.throws(() => ukl.withBypass(fail, { limit: 1000 }), /on purpose/);
  assert.ok(counted(writeOften).fullEntries >= 500);
  ukl.setBypass(false);

  const nested = () => [ukl.withBypass(() => ukl.status().bypass), ukl.status().bypass];
  assert.deepEqual(ukl.withBypass(nested), [true, true]);
  assert.equal(ukl.status().bypass, false);
});

test('a million bypassed calls, under signals and beside a rival for the FPU, sum right', () =>
  probe('storm', 1_000_000));
