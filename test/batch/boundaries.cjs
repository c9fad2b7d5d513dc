// SPDX-License-Identifier: MIT
// No request may get another's bytes, and no request may begin in the middle of another.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { test } = require('../support/cases.cjs');
const { sleep, turnLoopUntil, until } = require('../support/inside.cjs');
const { ask, get, withServer } = require('./peers.cjs');

const post = (path, body) =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

/** Connections that the server is reading, so that what they write at once is one batch. */
async function ready(connect, count) {
  const clients = Array.from({ length: count }, connect);
  for (const client of clients) await ask(client, post('/', 'ready'));
  for (const client of clients) client.on('data', (chunk) => (client.got += chunk)).got = '';
  return clients;
}

test('a handler that turns the event loop keeps its body, and the others are served', async () => {
  let onWait;
  const handler = async (req, res) => {
    if (req.url === '/wait') onWait();
    res.end(await text(req));
  };
  const echo = (req, res) => (req.url === '/' ? req.pipe(res) : handler(req, res));
  const atOnce = (req, res) => (req.url === '/now' ? res.end('served') : echo(req, res));
  const moved = await withServer(atOnce, async ({ connect }) => {
    const [alice, bob, carol] = await ready(connect, 3);
    onWait = () => {
      turnLoopUntil(() => carol.got.endsWith('served'));
      bob.write(post('/now', 'bob-password-1'));
      turnLoopUntil(() => bob.got.endsWith('served'));
    };
    alice.write(post('/wait', 'alice-own-body'));
    carol.write(post('/now', 'carol-own-body'));
    await until(() => /(alice|carol|bob)-/.test(alice.got));
    assert.match(alice.got, /\r\n\r\nalice-own-body$/);
  });
  assert.deepEqual(moved, { short: 6 });
});

test('nor does the next request of the same connection take its body', async () => {
  const bodies = [];
  let client;
  const handler = (req, res) => {
    if (req.url === '/wait') {
      const { bytesRead } = req.socket;
      client.write(post('/next', 'second'));
      turnLoopUntil(() => req.socket.bytesRead > bytesRead);
    }
    text(req).then((body) => res.end(String(bodies.push([req.url, body]))));
  };
  await withServer(handler, async ({ connect }) => {
    [client] = await ready(connect, 1);
    client.write(post('/wait', 'first'));
    await until(() => bodies.length === 3);
  });
  assert.deepEqual(bodies.slice(1).sort(), [
    ['/next', 'second'],
    ['/wait', 'first'],
  ]);
});

const SMUGGLED = 'DELETE /admin HTTP/1.1\r\nHost: a\r\n\r\n';
const BEGINNINGS = {
  'a header': 'GET /public HTTP/1.1\r\nX-Note: ',
  'a body': `POST /public HTTP/1.1\r\nHost: a\r\nContent-Length: ${SMUGGLED.length}\r\n\r\n`,
  'the second of two heads': `${get('/public')}GET /public HTTP/1.1\r\nX-Note: `,
};

for (const [where, first] of Object.entries(BEGINNINGS)) {
  test(`after a front server has unshifted a chunk, no request begins in ${where}`, async () => {
    const urls = [];
    const server = http.createServer((req, res) => {
      req.resume().on('end', () => res.end(String(urls.push(req.url))));
    });
    const front = net.createServer(async (socket) => {
      const [chunk] = await once(socket, 'data');
      socket.pause().unshift(chunk);
      server.emit('connection', socket);
      socket.resume();
      front.emit('handedOver');
    });
    const expected = first.match(/\/public/g);
    const moved = await withServer(front, async ({ connect }) => {
      const client = connect().resume();
      client.write(first);
      await once(front, 'handedOver');
      await sleep(20);
      client.write(SMUGGLED);
      await until(() => urls.length === expected.length);
      await sleep(20);
      client.write(get('/later'));
      await until(() => urls.length > expected.length);
    });
    assert.deepEqual(urls, [...expected, '/later']);
    assert.equal(moved.short, 1);
  });
}
