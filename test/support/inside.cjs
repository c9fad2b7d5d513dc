// SPDX-License-Identifier: MIT
//
// What cases share, inside a guest or natively.
'use strict';
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');
const { Worker } = require('node:worker_threads');
const ukl = require('ukl');
const { inGuest } = require('./cases.cjs');

const inKernel = ukl.status().mode === 'ukl';
const probePath = `${__dirname}/../fixtures/build/probe.node`;

/** Runs one of the checks in fixtures/probe, which answer with what went wrong. */
function probe(name, argument = 0) {
  assert.equal(require(probePath).run(name, argument), '');
}

/** Runs the function in a new Node. It sees `ukl`, and none of the caller's variables. */
function inChild(fn, options = {}) {
  const source = `const ukl = require('ukl'); (${fn})(${JSON.stringify(probePath)})`;
  return spawnSync(process.execPath, ['-e', source], { encoding: 'utf8', ...options });
}

/** Likewise in a worker, where it also sees `parentPort`. */
function startWorker(fn, workerData) {
  const names = `const ukl = require('ukl'), { parentPort, workerData } = require('worker_threads');`;
  const source = `${names} Promise.resolve((${fn})(workerData)).then((r) => parentPort.postMessage(r))`;
  return new Worker(source, { eval: true, workerData });
}

async function inWorker(fn, workerData) {
  return (await once(startWorker(fn, workerData), 'message'))[0];
}

/** How far `fn` moves this thread's counts. */
function counted(fn) {
  const before = ukl.stats();
  fn();
  const after = ukl.stats();
  return Object.fromEntries(Object.keys(after).map((key) => [key, after[key] - before[key]]));
}

/** Two ends of a TCP connection that Node does not read from. */
async function socketPair(host = '127.0.0.1') {
  const server = net.createServer({ pauseOnConnect: true, allowHalfOpen: true, noDelay: true });
  await once(server.listen(0, host), 'listening');
  const client = new net.Socket({ allowHalfOpen: true }).pause().setNoDelay();
  client.connect(server.address().port, host);
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  server.close();
  return [client, accepted];
}

async function until(condition, what = String(condition)) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await sleep(5)) {
    assert.ok(Date.now() < deadline, `still waiting for ${what}`);
  }
}

async function collectGarbage() {
  setFlagsFromString('--expose-gc');
  for (let i = 0; i < 2; i++) {
    runInNewContext('gc')();
    await sleep(20);
  }
}

function procNumber(file, label) {
  return Number(new RegExp(`${label}:?\\s+(\\d+)`).exec(fs.readFileSync(file, 'utf8'))[1]);
}

/** Changes a setting under /proc/sys/net, but never the machine's own. Returns what it was. */
function setNetwork(name, value) {
  assert.ok(inGuest || process.env.UKL_TEST_OWN_NETWORK, 'run its .test.mjs instead');
  const path = `/proc/sys/net/${name}`;
  const before = fs.readFileSync(path, 'utf8');
  fs.writeFileSync(path, value);
  return before;
}

/** Kernel memory that cannot be reclaimed, in KiB. */
function kernelMemory() {
  return procNumber('/proc/meminfo', 'SUnreclaim') + procNumber('/proc/meminfo', 'VmallocUsed');
}

/** Waits without returning, as deasync does: the event loop turns inside the caller. */
function turnLoopUntil(condition) {
  while (!condition()) {
    process._tickCallback();
    if (!condition()) require(probePath).turnLoop();
  }
}

function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

module.exports = {
  collectGarbage,
  counted,
  inChild,
  inKernel,
  inWorker,
  kernelMemory,
  probe,
  probePath,
  procNumber,
  setNetwork,
  sleep,
  socketPair,
  spin,
  startWorker,
  turnLoopUntil,
  until,
};
