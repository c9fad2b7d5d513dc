// SPDX-License-Identifier: MIT
// Answers with its thread's counts. It tells its parent its port.
'use strict';
const { createServer } = require('node:http');
const { parentPort } = require('node:worker_threads');
const { batchStats } = require('ukl');

const server = createServer(({ url }, response) => {
  response.end(JSON.stringify(batchStats()));
  if (url === '/exit') process.exit(7);
  if (url === '/kill') process.kill(process.pid, 'SIGKILL');
  if (url === '/throw') throw new Error('from the handler');
  if (url === '/close') server.unref();
});

server.listen(0, '127.0.0.1', () => {
  const { port } = server.address();
  if (parentPort) parentPort.postMessage(port);
  else process.send(port);
});
