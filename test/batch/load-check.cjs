// SPDX-License-Identifier: MIT
// What the batched path does on a Node that is not as it expects.
'use strict';
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { test } = require('../support/cases.cjs');
const { startServer, statsFrom, testNatively } = require('./peers.cjs');

/** Resolves to the counts after one request, and to what was printed. */
async function underNode(change) {
  const preloads = ['-r', './changed-node.cjs', '-r', 'ukl/register'];
  const { child, port, ended } = await startServer(preloads, { NODE_OPTIONS: '', CHANGE: change });
  const stats = await statsFrom(port);
  child.kill();
  return { ...stats, stderr: (await ended).stderr };
}

test('on an unknown major version it warns once, and stays off', async () => {
  const { enabled, problem, sockets, stderr } = await underNode('a later version');
  assert.deepEqual([enabled, sockets], [false, 0]);
  assert.equal(stderr.match(/UKL_BATCH_OFF/g).length, 1);
  assert.ok(stderr.includes(problem), stderr);
});

const LEFT_TO_NODE = {
  'a new source of end()': ['replyEnd'],
  'a replaced _writeGeneric()': ['socketWrite'],
  'a symbol that its version should lack, or lacks one': ['finish'],
  // No source shows these. Only the comparison of exchanges does.
  'a field that a write leaves on a response': ['replyEnd'],
  'a field that its server leaves on a response': ['dispatch'],
  'a field that reading leaves on a request': ['finish'],
};

for (const [change, steps] of Object.entries(LEFT_TO_NODE)) {
  testNatively(`on a Node with ${change}, that step alone is left to Node`, async () => {
    const { enabled, leftToNode, shortRequests, stderr } = await underNode(change);
    assert.deepEqual([enabled, leftToNode, shortRequests, stderr], [true, steps, 1, '']);
  });
}

testNatively('loading leaves nothing behind for async hooks to hear of', () => {
  const source = `const own = new Set();
    const hear = (id) => own.has(id) || require('fs').writeSync(1, id + ' ');
    require('async_hooks').createHook({ init: (id) => own.add(id), before: hear, destroy: hear }).enable();
    setTimeout(() => require('fs').writeSync(1, 'done'), 1100)`;
  assert.equal(execFileSync(process.execPath, ['-e', source], { encoding: 'utf8' }), 'done');
});
