// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { procNumber, sleep, spin } = require('../support/inside.cjs');

const switches = (kind) => procNumber('/proc/thread-self/status', `\\n${kind}_ctxt_switches`);

function preemptionsIn(ms) {
  const before = switches('nonvoluntary');
  spin(ms);
  return switches('nonvoluntary') - before;
}

const nextWarning = async () => (await once(process, 'warning'))[0].code;
const isOn = () => ukl.status().runToCompletion;

test('a 200 ms computation is preempted, but not under run-to-completion', () => {
  assert.ok(preemptionsIn(200) > 0);
  assert.equal(
    ukl.runToCompletion(() => preemptionsIn(200), { budgetMs: 10_000 }),
    0,
  );
  assert.ok(preemptionsIn(200) > 0);
});

test('bypass holds up no reschedule', () => {
  const sink = fs.openSync('/dev/null', 'w');
  const before = switches('nonvoluntary');
  ukl.setBypass(true, { limit: 2 ** 31 - 1 });
  for (const end = Date.now() + 200; Date.now() < end;) fs.writeSync(sink, 'x');
  ukl.setBypass(false);
  assert.ok(switches('nonvoluntary') > before);
});

test('interrupts are still served', () => {
  const ticks = () => procNumber('/proc/interrupts', 'LOC');
  const before = ticks();
  assert.ok(ukl.runToCompletion(() => (spin(100), ticks())) > before);
});

test('blocking calls still sleep, and each sleep renews the budget', async () => {
  const before = switches('voluntary');
  assert.equal(ukl.setRunToCompletion(true, { budgetMs: 500 }), true);
  for (let i = 0; i < 40; i++) {
    spin(20);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  }
  assert.ok(isOn());
  assert.equal(ukl.setRunToCompletion(false), false);
  assert.ok(switches('voluntary') > before + 20);
});

test('an endless loop is cut off at its budget, and the program is told', async () => {
  const warning = nextWarning();
  const start = process.cpuUsage();
  ukl.setRunToCompletion(true, { budgetMs: 300 });
  while (isOn());
  const { user, system } = process.cpuUsage(start);
  assert.ok(user + system > 280_000);
  assert.ok(preemptionsIn(200) > 0);
  assert.equal(await warning, 'UKL_BUDGET_EXCEEDED');
});

test('a budget counts no time from before its run', () => {
  // Some of these begin just before a tick. Only a run that has lasted may be cut off.
  for (let i = 0; i < 200; i++) {
    spin(3);
    const start = performance.now();
    const stillOn = ukl.runToCompletion(() => (spin(0.5), isOn()), { budgetMs: 2 });
    assert.ok(stillOn || performance.now() - start >= 2);
  }
});

test('neither asking again nor nesting stretches a budget', () => {
  ukl.setRunToCompletion(true, { budgetMs: 100 });
  while (isOn()) ukl.runToCompletion(() => spin(5), { budgetMs: 100 });
  assert.equal(isOn(), false);
});

test('the scoped form nests, and restores the state when its function throws', () => {
  ukl.runToCompletion(() => {
    assert.throws(() => ukl.runToCompletion(() => assert.fail('on purpose')), /on purpose/);
    assert.ok(isOn());
  });
  assert.equal(isOn(), false);
});

test('while (true) {} with the longest budget stalls nothing, and dies of SIGKILL', async () => {
  const script = `require('ukl').setRunToCompletion(true, { budgetMs: 10000 });
    fs.writeSync(1, 'spinning'); while (true) {}`;
  const child = spawn(process.execPath, ['-e', script]);
  await once(child.stdout, 'data');
  await sleep(100);
  child.kill('SIGKILL');
  assert.deepEqual(await once(child, 'exit'), [null, 'SIGKILL']);
});
