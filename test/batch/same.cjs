// SPDX-License-Identifier: MIT
// The same bytes go to a server with the batched path and to one without. Nothing may differ.
'use strict';
const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const fc = require('fast-check');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { scenario } = require('./traffic.cjs');

const { UKL_SEED = '1', UKL_SCENARIOS = '100' } = process.env;

function subject(env) {
  const child = fork(`${__dirname}/subject.cjs`, { env: { ...process.env, ...env }, execArgv: [] });
  const play = async (message) => (child.send(message), (await once(child, 'message'))[0]);
  return { play, stop: () => child.kill() };
}

async function compare() {
  const subjects = [subject({ NODE_OPTIONS: '' }), subject({})];
  let plain, batched;
  const property = fc.asyncProperty(scenario, async (given) => {
    [plain, batched] = await Promise.all(subjects.map(({ play }) => play(given)));
    assert.ifError(plain.seen.failure);
    assert.deepEqual(batched.seen, plain.seen);
  });
  const settings = { seed: Number(UKL_SEED), numRuns: Number(UKL_SCENARIOS), unbiased: true };
  await fc.assert(property, settings).finally(() => subjects.forEach(({ stop }) => stop()));

  assert.deepEqual([plain.stats.enabled, batched.stats.enabled], [false, true]);
  assert.equal(batched.ring, ukl.status().ring);
  const { shortRequests, shortReplies, otherRequests } = batched.stats;
  const counts = JSON.stringify(batched.stats);
  assert.ok(shortRequests > settings.numRuns / 2 && shortReplies > settings.numRuns / 5, counts);
  for (const reason of ['partial', 'pipelined', 'protocol']) assert.ok(otherRequests[reason]);
  return counts;
}

test('replies, events and what handlers see are the same', compare, { timeout: 3_000_000 });
