// SPDX-License-Identifier: MIT
// What the cases of the batched path share.
'use strict';
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const ukl = require('ukl');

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

module.exports = { PSK_CLIENT, PSK_SERVER, ask, get, read, withServer };
