// SPDX-License-Identifier: MIT
// fs.write() to standard output, which does without the thread pool.
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { text } = require('node:stream/consumers');
const { test } = require('../support/cases.cjs');
const { testNatively } = require('./peers.cjs');

/** `sink` is the shell's words for where the output goes. By default that is a socket. */
async function runWriter(way, sink, env) {
  const args = ['-c', `"$@" ${sink}`, 'sh', process.execPath, `${__dirname}/writer.cjs`, way];
  const { stdio } = spawn('/bin/sh', args, {
    env: { ...process.env, UV_THREADPOOL_SIZE: 1, ...env },
    stdio: ['ignore', 'pipe', 'ignore', 'pipe'],
  });
  const [output, notes] = await Promise.all([text(stdio[1]), text(stdio[3])]);
  return { output, notes };
}

async function bothWays(way, sink) {
  const [plain, batched] = await Promise.all(
    [{ NODE_OPTIONS: '' }, {}].map((env) => runWriter(way, sink, env)),
  );
  assert.ok(plain.notes !== '');
  assert.deepEqual(batched, plain);
  return batched;
}

testNatively('each form of fs.write() has the results that it has in Node', async () => {
  for (const sink of ['', '| cat', '>"$TMPDIR/$$"; cat "$TMPDIR/$$"']) {
    assert.match((await bothWays('forms', sink)).notes, /from the callback/);
  }
});

testNatively('a reader that falls behind gets everything, in order', async () => {
  const { output } = await bothWays('floods', '| { sleep 0.5; dd bs=999; }');
  assert.ok(output === Array.from({ length: 300 }, (_, i) => `${i} `.repeat(i * 11)).join(''));
});

testNatively('a reader that has gone is an error', async () => {
  assert.equal((await bothWays('losesReader', '| head -n 1')).notes, '["EPIPE","write"]\n');
});

testNatively('a logger that never stops leaves the server its turns', async () => {
  assert.equal((await runWriter('serves', '')).notes, '[200]\n'.repeat(3));
});

test('the kernel has a line when fs.write() returns', async () => {
  assert.equal((await runWriter('dies', '')).output, 'one\ntwo\n');
});
