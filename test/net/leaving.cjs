// SPDX-License-Identifier: MIT
// However a thread ends, what node:net would have sent is sent.
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { test } = require('../support/cases.cjs');
const { startWorker } = require('../support/inside.cjs');
const { ask, readAll } = require('./peers.cjs');

/** Resolves to a port, and a promise of the first socket that connects to it. */
async function expectOne() {
  const server = net.createServer({ allowHalfOpen: true });
  await once(server.listen(0), 'listening');
  const accepted = once(server, 'connection').then(([socket]) => (server.close(), socket));
  return [server.address().port, accepted];
}

/** Runs `fn(connection)` in a new Node. Resolves to the other end, and a promise of its exit. */
async function inClient(fn) {
  const [port, accepted] = await expectOne();
  const options = JSON.stringify({ port, host: '127.0.0.1', allowHalfOpen: true });
  const source = `require('ukl').connect(${options}, { data() {} }).then(${fn})`;
  const child = spawn(process.execPath, ['-e', source], { stdio: 'ignore' });
  const exited = once(child, 'exit').then(([status, signal]) => signal ?? status);
  return [await accepted, exited];
}

async function lastWords(fn) {
  const [socket, exited] = await inClient(fn);
  const heard = String(await readAll(socket));
  socket.destroy();
  return [heard, await exited];
}

test("writes around an uncaught exception, and in 'exit' listeners, are sent", async () => {
  const crash = (connection) => {
    process.on('exit', () => (connection.write('two '), connection.end('three')));
    setImmediate(() => {
      connection.write('one ');
      throw new Error('crash');
    });
  };
  assert.deepEqual(await lastWords(crash), ['one two three', 1]);
});

test('so are those before a process kills or aborts itself', async () => {
  const kill = (connection) => (connection.write('bye'), process.kill(process.pid, 'SIGKILL'));
  assert.deepEqual(await lastWords(kill), ['bye', 'SIGKILL']);
  const abort = (connection) => (connection.write('bye'), process.abort());
  assert.deepEqual(await lastWords(abort), ['bye', 'SIGABRT']);
});

test('queued bytes keep the process alive, even after unref()', async () => {
  const [heard, status] = await lastWords((connection) => {
    connection.unref();
    connection.write(Buffer.alloc(12 << 20));
  });
  assert.deepEqual([heard.length, status], [12 << 20, 0]);
});

test('a half-open connection with nothing to read or send does not', async () => {
  const [socket, exited] = await inClient((connection) => {
    process.once('beforeExit', () => connection.write('nothing left to do'));
  });
  assert.equal(String(await readAll(socket.end())), 'nothing left to do');
  assert.equal(await exited, 0);
});

test('flush() sends before the thread blocks, and a terminated worker sends the rest', async () => {
  const [port, accepted] = await expectOne();
  const block = async (port) => {
    const asleep = new Int32Array(new SharedArrayBuffer(4));
    const { parentPort } = require('node:worker_threads');
    const data = (connection) => {
      connection.write('flushed');
      connection.flush();
      connection.write('left ');
      connection.write('behind');
      parentPort.postMessage('blocked');
      Atomics.wait(asleep, 0, 0);
    };
    await require('ukl').connect({ port }, { data });
  };
  const worker = startWorker(block, port);
  await once(worker, 'message');
  const socket = await accepted;
  const [answer] = await Promise.all([ask(socket, 'go'), once(worker, 'message')]);
  assert.equal(answer, 'flushed');
  const [rest] = await Promise.all([readAll(socket), worker.terminate()]);
  assert.equal(String(rest), 'left behind');
  socket.destroy();
});
