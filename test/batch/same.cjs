// SPDX-License-Identifier: MIT
// The same bytes go to a server with the batched path and to one without. Nothing may differ.
'use strict';
const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const fc = require('fast-check');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { METHODS } = require('./methods.cjs');
const { get, testNatively } = require('./peers.cjs');
const { scenario } = require('./traffic.cjs');
const { WATCHERS } = require('./watchers.cjs');

const { UKL_SEED = '1', UKL_SCENARIOS = '100' } = process.env;
const SCENARIOS = Number(UKL_SCENARIOS);

function subject(env) {
  const child = fork(`${__dirname}/subject.cjs`, { env: { ...process.env, ...env }, execArgv: [] });
  const play = async (message) => (child.send(message), (await once(child, 'message'))[0]);
  return { play, stop: () => child.kill() };
}

/** `fn` gets a function that plays a scenario both ways. Resolves to the batched path's counts. */
async function withSubjects(fn, env) {
  const subjects = [subject({ NODE_OPTIONS: '' }), subject(env)];
  let plain, batched;
  async function compare(given) {
    [plain, batched] = await Promise.all(subjects.map(({ play }) => play(given)));
    assert.ifError(plain.seen.failure);
    assert.deepEqual(batched.seen, plain.seen);
    return batched.seen;
  }
  await fn(compare).finally(() => subjects.forEach(({ stop }) => stop()));
  assert.deepEqual([plain.stats.enabled, batched.stats.enabled], [false, true]);
  assert.equal(batched.ring, ukl.status().ring);
  return batched.stats;
}

const playAtRandom = (numRuns, env) =>
  withSubjects((play) => {
    const settings = { seed: Number(UKL_SEED), numRuns, unbiased: true };
    return fc.assert(
      fc.asyncProperty(scenario, async (given) => void (await play(given))),
      settings,
    );
  }, env);

async function compareAll() {
  const stats = await playAtRandom(SCENARIOS);
  const { shortRequests, shortReplies, otherRequests } = stats;
  const counts = JSON.stringify(stats);
  assert.ok(shortRequests > SCENARIOS / 2 && shortReplies > SCENARIOS / 5, counts);
  assert.ok(stats.tlsWrites > 0, counts);
  for (const reason of ['partial', 'pipelined', 'protocol']) assert.ok(otherRequests[reason]);
  return counts;
}

const LONG = { timeout: 3_000_000 };

test('replies, events, their order and async context are the same', compareAll, LONG);

/** One client, whose requests are all short. */
const calmly = (steps, more) => ({
  entrance: 'tcp',
  context: '',
  closing: 'close',
  clients: [{ steps, last: 'end' }],
  ...more,
});

testNatively(
  'the next request on a connection sees of enterWith() what it does in Node',
  async () => {
    const steps = [
      get('/text/enters'),
      get('/text'),
      get('/awaited/entersAndListens'),
      get('/text'),
    ];
    const { shortRequests } = await withSubjects(async (play) => {
      const [seen] = await play(calmly(steps, { context: 'storage' }));
      // Before Node 24 the store stays on the connection.
      const kept = parseInt(process.versions.node) < 24 ? 'entered /text/enters' : 'server';
      const next = JSON.parse(seen.find((line) => line.includes('"url":"/text"')));
      assert.equal(next.at(-1)[0], kept);
    });
    assert.equal(shortRequests, steps.length);
  },
);

testNatively('a request stays short wherever its body is cut, with TLS too', async () => {
  const body = '0123456789';
  const cuts = ['', 'Connection: close\r\n'].flatMap((line) =>
    [0, 1, 9].map((at) => [
      get('/collects/both', `${line}Content-Length: ${body.length}\r\n`) + body.slice(0, at),
      body.slice(at),
    ]),
  );
  const { shortRequests, otherRequests } = await withSubjects(async (play) => {
    for (const entrance of ['tcp', 'tls']) {
      for (const [first, rest] of cuts) {
        assert.ok((await play(calmly([first, rest], { entrance })))[0].includes(body));
        await play(calmly([first, { stall: true }, rest], { entrance }));
        await play(calmly([first], { entrance }));
      }
    }
  });
  assert.deepEqual([shortRequests, otherRequests], [6 * cuts.length, {}]);
});

const CLOSE = 'Connection: close\r\n';

testNatively('a request that closes its connection ends as in Node, whoever watches', async () => {
  let requests = 0;
  const { shortRequests, otherRequests } = await withSubjects(async (play) => {
    for (const watcher of ['', ...Object.keys(WATCHERS)]) {
      const clients = ['text', 'awaited', 'large'].map((handler) => {
        return { steps: [get(`/${handler}/${watcher}`, CLOSE)], last: 'stays' };
      });
      await play(calmly([], { clients, context: watcher.includes('enters') ? 'storage' : '' }));
      requests += clients.length;
    }
    for (const closing of ['close', 'closeIdleConnections']) {
      for (const then of [[], [get()], [{ stall: true }]]) {
        await play(calmly([get('/never', CLOSE), ...then], { closing, hearsErrors: true }));
        requests++;
      }
    }
  });
  // In Node 26, closeIdleConnections() also closes those whose first request is unread.
  assert.ok(shortRequests >= requests - 2, `${shortRequests} of ${requests}`);
  assert.deepEqual(otherRequests, {});
});

testNatively(
  "an exception keeps its thrower's async context, and stops either parser",
  async () => {
    const post = (path) => get(path, 'Transfer-Encoding: chunked\r\n');
    const cases = [
      [get('/throws/enters')],
      [get('/throws/enters') + get()],
      [post('/throwsOnData/entersOnData'), '1\r\nx\r\n', get()],
      [`${post('/throwsOnData/entersOnData')}1\r\nx\r\n`, get()],
      [`${get('/throwsOnData/entersOnData', 'Content-Length: 1\r\n')}x`, get()],
    ];
    await withSubjects(async (play) => {
      for (const steps of cases) {
        const [seen] = await play(calmly(steps, { context: 'storage', hearsErrors: true }));
        assert.match(
          seen.find((line) => line.startsWith('["uncaught"')),
          /entered/,
        );
      }
    });
  },
);

testNatively('replies that are made in one event finish as in Node, whoever watches', async () => {
  await withSubjects(async (play) => {
    for (const watcher of ['', ...Object.keys(WATCHERS)].filter((name) => name !== 'closesIdle')) {
      const paths = ['/gathers/', `/gathers/${watcher}`, '/gathers/'];
      const clients = paths.map((path) => ({ steps: [get(path)], last: 'stays' }));
      for (const [path, context] of [
        ['/answersAll', 'storage'],
        ['/asksBackEnd', ''],
      ]) {
        // It waits two more steps, for the back end.
        const asker = { steps: ['', get(path), '', ''], last: 'end' };
        const seen = await play(calmly([], { clients: [...clients, asker], context }));
        assert.ok(seen.every((lines) => lines.includes('gathered')));
      }
    }
  });
});

testNatively('a reply over TLS finishes after the records that came with its request', async () => {
  const steps = [get('/text/both', 'Content-Length: 20000\r\n') + 'x'.repeat(20_000)];
  await withSubjects((play) => play(calmly(steps, { entrance: 'tls', context: 'storage' })));
});

async function compareReplaced() {
  const post = `${get('/collects', 'Content-Length: 4\r\n')}body`;
  const steps = [get('/text'), get('/awaited'), get('/chunked/both'), post, get('/text', CLOSE)];
  const differing = [];
  const { shortRequests } = await withSubjects(async (play) => {
    for (const replaced of METHODS) {
      await play(calmly(steps, { replaced })).catch((error) => differing.push([replaced, error]));
    }
  });
  assert.equal(differing.length, 0, differing.join('\n'));
  assert.equal(shortRequests, steps.length * METHODS.length);
}

async function compareWithNoStep() {
  const NODE_OPTIONS = `-r ${JSON.stringify(`${__dirname}/changed-node.cjs`)} ${process.env.NODE_OPTIONS}`;
  const stats = await playAtRandom(SCENARIOS >> 2, {
    NODE_OPTIONS,
    CHANGE: 'new sources throughout',
  });
  assert.equal(stats.leftToNode.length, 9);
  assert.ok(stats.shortRequests > 0 && stats.shortReplies === 0);
}

testNatively('a replaced method gets the same calls, whichever it is', compareReplaced);
testNatively('nothing differs when every step is left to Node', compareWithNoStep, LONG);
