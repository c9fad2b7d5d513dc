// SPDX-License-Identifier: MIT
// The guest of tour.test.mjs.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const ukl = require('ukl');
const { echo, visit } = require('../net/peers.cjs');
const { test } = require('../support/cases.cjs');
const { counted, inChild, inWorker, probe, procNumber } = require('../support/inside.cjs');
const { socketPair, until } = require('../support/inside.cjs');

test('listen and --batch serve the host until its signal comes', async () => {
  await ukl.listen({ port: 7 }, echo);
  await once(http.createServer((req, res) => res.end(req.url)).listen(80), 'listening');
  const told = once(process, 'SIGHUP');
  console.log('serving');
  await told;
  assert.ok(procNumber('/proc/net/ukl', 'MessagesSent') > 0);
  const { enabled, shortRequests, shortReplies } = ukl.batchStats();
  assert.deepEqual([enabled, shortRequests, shortReplies], [true, 1, 1]);
});

test('arguments, variables, a sidecar, a volume and a disk', async () => {
  assert.deepEqual([process.argv[2], process.env.GREETING], ['a word', 'hello']);
  await until(() => fs.existsSync('/tmp/sidecar'));
  fs.appendFileSync('/shared/note', ', and back');
  fs.writeFileSync('/data/note', 'kept');
});

test('the red zone and the flags survive interrupts and faults', () => probe('red_zone', 200));
test('a signal frame that IRET rejects is a SIGSEGV', () => probe('bad_sigreturn'));

test('workers and children run in ring 0', async () => {
  assert.equal(await inWorker(() => ukl.status().ring), 0);
  assert.equal(inChild(() => console.log(ukl.status().ring)).stdout, '0\n');
});

test('bypass keeps errno and restarts, and counts', () => {
  probe('errno_and_restarts', 1000);
  probe('every_nth', 7);
});

test('run-to-completion ends at its budget', async () => {
  const warned = once(process, 'warning');
  assert.equal(ukl.setRunToCompletion(true, { budgetMs: 50 }), true);
  while (ukl.status().runToCompletion);
  assert.equal((await warned)[0].code, 'UKL_BUDGET_EXCEEDED');
});

test('--shortcuts behave as the system calls do', () => probe('tcp_calls'));

test('the shortcuts move pinned memory', async () => {
  const [a, b] = await socketPair();
  const pinned = ukl.allocPinned(2);
  assert.equal(counted(() => ukl.shortcutSend(a, 'ok')).shortcuts, 1);
  await until(() => ukl.shortcutRecv(b, pinned) === 2);
  assert.equal(String(pinned), 'ok');
});

test('connect reaches listen', async () => {
  assert.equal(await visit(7, (connection) => connection.end('hello')), 'hello');
});

require('../helpers/helpers.cases.cjs');
