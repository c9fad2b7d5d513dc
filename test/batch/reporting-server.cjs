// SPDX-License-Identifier: MIT
// Answers with its thread's counts. It tells its parent its port.
'use strict';
const { createServer } = require('node:http');
const { parentPort } = require('node:worker_threads');
const { batchStats } = require('ukl');

function fail() {
  throw new Error('from the handler');
}

/** What happens once the reply has been written, by the request's path. */
const SEQUELS = {
  '/exit': () => process.exit(7),
  '/kill': () => process.kill(process.pid, 'SIGKILL'),
  '/throw': fail,
  '/throw-in-tick': () => process.nextTick(fail),
  '/close': () => server.unref(),
  '/exit-unheard': () => process.reallyExit(7),
  '/rethrow'() {
    process.on('uncaughtException', fail);
    fail();
  },
  '/heap'() {
    const kept = [];
    while (kept.length < 10_000) kept.push(new Array(100_000).fill(0.5));
  },
};

const server = createServer(({ url }, response) => {
  response.end(JSON.stringify(batchStats()));
  SEQUELS[url]?.();
});

server.listen(0, '127.0.0.1', () => {
  const { port } = server.address();
  if (parentPort) parentPort.postMessage(port);
  else process.send(port);
});
