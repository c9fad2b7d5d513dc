// SPDX-License-Identifier: MIT
// Who inherits the batched path, and how a process ends on it.
'use strict';
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const cluster = require('node:cluster');
const { once } = require('node:events');
const net = require('node:net');
const { SHARE_ENV, Worker } = require('node:worker_threads');
const { inGuest, test } = require('../support/cases.cjs');
const {
  REPORTING_SERVER: SERVER,
  ask,
  get,
  startServer,
  statsFrom,
  testNatively,
} = require('./peers.cjs');

test('workers inherit it, whatever their environment', async () => {
  for (const options of [{}, { env: {} }, { env: SHARE_ENV, execArgv: [] }]) {
    const worker = new Worker(SERVER, options);
    assert.equal((await statsFrom((await once(worker, 'message'))[0])).shortRequests, 1);
    await worker.terminate();
  }
});

test('the workers of a cluster inherit it', async () => {
  cluster.setupPrimary({ exec: SERVER, execArgv: [] });
  const worker = cluster.fork();
  assert.equal((await statsFrom((await once(worker, 'message'))[0])).shortRequests, 1);
  worker.process.kill();
});

testNatively('a worker sees the environment and the arguments that it was given', async () => {
  const source = `require('worker_threads').parentPort.postMessage([{ ...process.env }, process.execArgv])`;
  const options = { eval: true, env: { A: '1' }, execArgv: ['--no-warnings'] };
  const [seen] = await once(new Worker(source, options), 'message');
  assert.deepEqual(seen, [{ A: '1' }, ['--no-warnings']]);
});

testNatively('a worker that may load no addon starts without it', async () => {
  const worker = new Worker('', { eval: true, execArgv: ['--no-addons'] });
  assert.deepEqual(await once(worker, 'exit'), [0]);
});

testNatively('a child that could not load it starts without it, and says nothing', () => {
  const permission =
    parseInt(process.versions.node) < 22 ? 'experimental-permission' : 'permission';
  const { NODE_OPTIONS } = process.env;
  const node = `${JSON.stringify(process.execPath)} -p 6*7`;
  for (const [command, env] of [
    [`${node} --${permission} --disable-warning=ExperimentalWarning`],
    [`${node} --no-addons`],
    [`${node} --no-addons`, { NODE_OPTIONS: `${NODE_OPTIONS} --require ukl/register` }],
    [node, { NODE_OPTIONS: `${NODE_OPTIONS} --pending-deprecation` }],
  ]) {
    const { status, stdout, stderr } = spawnSync(command, { shell: true, encoding: 'utf8', env });
    assert.deepEqual([status, stdout, stderr], [0, '42\n', ''], command);
  }
});

const ENDINGS = {
  '/exit': 7,
  '/kill': 'SIGKILL',
  '/throw': 1,
  // To the kernel these are like the others, and in a guest they are slow.
  ...(!inGuest && { '/exit-unheard': 7, '/rethrow': 7, '/heap': 'SIGABRT' }),
};

test('a child inherits it, and its reply arrives however it then ends', async () => {
  for (const [path, expected] of Object.entries(ENDINGS)) {
    const { port, ended } = await startServer(['--max-old-space-size=32'], {});
    assert.equal((await statsFrom(port, path)).shortRequests, 1);
    const { status, stderr } = await ended;
    assert.equal(status, expected, path);
    if (path === '/throw') assert.match(stderr, /Error: from the handler\n.*reporting-server/);
  }
});

testNatively('--abort-on-uncaught-exception aborts in the handler, or in its tick', async () => {
  for (const path of ['/throw', '/throw-in-tick']) {
    const { port, ended } = await startServer(['--abort-on-uncaught-exception'], {});
    assert.equal((await statsFrom(port, path)).shortRequests, 1);
    const { status, stderr } = await ended;
    assert.match(String(status), /^SIG(ABRT|ILL|TRAP)$/);
    assert.match(stderr, /FROM\n.*fail .*reporting-server/);
  }
});

test("import 'ukl/register' turns it on, and the process ends when its sockets have", async () => {
  const { child, port, ended } = await startServer(['--import', 'ukl/register']);
  child.disconnect();
  const client = net.connect(port, '127.0.0.1');
  await ask(client, get('/close'));
  assert.match(await ask(client, get()), /"shortRequests":2/);
  client.end();
  assert.deepEqual(await ended, { status: 0, stderr: '' });
});
