// SPDX-License-Identifier: MIT
// Who inherits the batched path, how a process ends on it, and when it stays off.
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const cluster = require('node:cluster');
const { once } = require('node:events');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { SHARE_ENV, Worker } = require('node:worker_threads');
const { test } = require('../support/cases.cjs');
const { ask, get } = require('./peers.cjs');

const SERVER = `${__dirname}/reporting-server.cjs`;

async function statsFrom(port) {
  const client = net.connect(port, '127.0.0.1');
  const reply = await ask(client, get());
  client.destroy();
  return JSON.parse(reply.slice(reply.indexOf('{')));
}

/** Starts a Node that has the batched path only if `args` ask for it. */
async function startServer(args, env = { NODE_OPTIONS: '' }) {
  const options = { env: { ...process.env, ...env }, stdio: ['ignore', 1, 'pipe', 'ipc'] };
  const child = spawn(process.execPath, [...args, SERVER], { cwd: __dirname, ...options });
  const ended = Promise.all([once(child, 'exit'), text(child.stderr)]);
  const [port] = await once(child, 'message');
  return { child, port, ended: ended.then(([[status], stderr]) => ({ status, stderr })) };
}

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

test('a child inherits it, and its reply goes out before it exits, is killed or throws', async () => {
  for (const [path, expected] of [
    ['/exit', 7],
    ['/kill', null],
    ['/throw', 1],
  ]) {
    const { port, ended } = await startServer([], {});
    assert.match(await ask(net.connect(port, '127.0.0.1'), get(path)), /"shortRequests":1/);
    const { status, stderr } = await ended;
    assert.equal(status, expected);
    if (path === '/throw') assert.match(stderr, /Error: from the handler\n.*reporting-server/);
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

const UNKNOWN_NODES = {
  'a later version': `Object.defineProperty(process.versions, 'node', { value: '99.0.0' })`,
  'a method that has changed': `import { Socket } from 'node:net';
    const { _writeGeneric } = Socket.prototype;
    Socket.prototype._writeGeneric = function (...args) { return _writeGeneric.apply(this, args) }`,
  'a request with more to it': `import { IncomingMessage } from 'node:http';
    const { _addHeaderLines } = IncomingMessage.prototype;
    IncomingMessage.prototype._addHeaderLines = function (...args) {
      this.novelty = 1;
      _addHeaderLines.apply(this, args);
    }`,
};

for (const [what, source] of Object.entries(UNKNOWN_NODES)) {
  test(`on a Node with ${what}, it warns once and stays off`, async () => {
    const change = `data:text/javascript,${encodeURIComponent(source)}`;
    const { child, port, ended } = await startServer([
      '--import',
      change,
      '--import',
      'ukl/register',
    ]);
    const { enabled, problem, sockets } = await statsFrom(port);
    assert.deepEqual([enabled, sockets], [false, 0]);
    child.kill();
    const { stderr } = await ended;
    assert.equal(stderr.match(/UKL_BATCH_OFF/g).length, 1);
    assert.ok(stderr.includes(problem), stderr);
  });
}
