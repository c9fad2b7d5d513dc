// SPDX-License-Identifier: MIT
// What the cases of the batched path share.
'use strict';
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const ukl = require('ukl');
const { inGuest, test } = require('../support/cases.cjs');
const { until } = require('../support/inside.cjs');

// A key that both sides have needs no certificate.
const psk = Buffer.alloc(32, 1);
const ciphers = 'PSK+HIGH';
const PSK_SERVER = { ciphers, pskCallback: () => psk };
const PSK_CLIENT = {
  ciphers,
  pskCallback: () => ({ psk, identity: 'test' }),
  checkServerIdentity() {},
};

const read = async (socket) => String((await once(socket, 'data'))[0]);

const get = (path = '/', lines = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${lines}\r\n`;

/** Runs `fn` with a listening server, and resolves to how far it moved the batched path's counts. */
async function withServer(server, fn) {
  if (typeof server === 'function') server = http.createServer(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const clients = [];
  const connect = () => clients[clients.push(net.connect(port, '127.0.0.1').setNoDelay()) - 1];
  const before = ukl.batchStats();
  try {
    await fn({ server, port, connect, url: `http://127.0.0.1:${port}` });
  } finally {
    server.close();
    server.closeAllConnections?.();
    for (const client of clients) client.destroy();
  }
  const { shortRequests, otherRequests } = ukl.batchStats();
  const moved = [
    ['short', shortRequests - before.shortRequests],
    ...Object.entries(otherRequests).map(([why, n]) => [why, n - (before.otherRequests[why] ?? 0)]),
  ];
  return Object.fromEntries(moved.filter(([, n]) => n > 0));
}

/** Sends a request, and resolves to the first packet of the reply. */
const ask = (client, request) => (client.write(request), read(client));

/** A client, and the server's end of it. Both have read through the reactor. */
async function pair(options = {}) {
  const before = ukl.batchStats().sockets;
  const server = net.createServer({ noDelay: true, ...options });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = net.connect({ ...server.address(), host: '127.0.0.1', noDelay: true });
  const [[socket]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  server.close();
  await until(() => ukl.batchStats().sockets === before + 2);
  return [client, socket];
}

/** Runs `fn` while a batch is being served. */
function inBatch(client, socket, fn) {
  client.write('!');
  return new Promise((resolve) => socket.once('data', () => resolve(fn())));
}

/** For a case that starts Nodes, which is slow in a guest, and that no kernel has a part in. */
const testNatively = (...args) => inGuest || test(...args);

const REPORTING_SERVER = `${__dirname}/reporting-server.cjs`;

/** Starts a Node that, by default, has the batched path only if `args` ask for it. */
async function startServer(args, env = { NODE_OPTIONS: '' }) {
  const options = { env: { ...process.env, ...env }, stdio: ['ignore', 1, 'pipe', 'ipc'] };
  const child = spawn(process.execPath, [...args, REPORTING_SERVER], {
    cwd: __dirname,
    ...options,
  });
  const ended = Promise.all([once(child, 'exit'), text(child.stderr)]);
  const [port] = await once(child, 'message');
  const outcome = ([[code, signal], stderr]) => ({ status: code ?? signal, stderr });
  return { child, port, ended: ended.then(outcome) };
}

/** Asks a reporting server. */
async function statsFrom(port, path = '/') {
  const client = net.connect(port, '127.0.0.1').on('error', () => {});
  const reply = await ask(client, get(path));
  client.destroy();
  return JSON.parse(reply.slice(reply.indexOf('{')));
}

module.exports = {
  PSK_CLIENT,
  PSK_SERVER,
  REPORTING_SERVER,
  ask,
  get,
  inBatch,
  pair,
  read,
  startServer,
  statsFrom,
  testNatively,
  withServer,
};
