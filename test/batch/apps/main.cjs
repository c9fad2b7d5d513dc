// SPDX-License-Identifier: MIT
// Several applications in one boot. Only the last server here knows of ukl.
'use strict';
const { once } = require('node:events');
const { createServer } = require('node:http');
const { serve } = require('@hono/node-server');
const compression = require('compression');
const express = require('express');
const Fastify = require('fastify');
const { Hono } = require('hono');
const Redis = require('ioredis');
const { Server } = require('socket.io');
const ukl = require('ukl');
const { WebSocketServer } = require('ws');

const redis = new Redis({ host: '127.0.0.1', lazyConnect: true });

const withExpress = express()
  .use(compression(), express.json(), express.urlencoded(), express.static('public'))
  .post('/echo', (req, res) => res.json(req.body))
  .get('/long', (req, res) => res.type('text').send('long '.repeat(20_000)))
  .get('/count/:key', async (req, res) => res.json(await redis.incr(req.params.key)))
  .listen(3000);

const fastify = Fastify()
  .get('/hello/:name', async ({ params }) => ({ hello: params.name }))
  .post('/echo', async ({ body }) => body);

const hono = new Hono()
  .get('/hello/:name', (c) => c.json({ hello: c.req.param('name') }))
  .post('/echo', async (c) => c.json(await c.req.json()));
const withHono = serve({ fetch: hono.fetch, port: 3002 });

const webSockets = new WebSocketServer({ port: 3003 }).on('connection', (socket) => {
  socket.on('message', (data, binary) => socket.send(data, { binary }));
});

const io = new Server(3004);
io.on('connection', (socket) => {
  socket.on('add', (a, b, answer) => answer(a + b));
});

/** One event for each request of /next, which shows that they are not held back. */
let subscriber;
const plain = createServer((req, res) => {
  if (req.url === '/events') {
    subscriber = res.writeHead(200, { 'Content-Type': 'text/event-stream' });
    subscriber.flushHeaders();
  } else if (req.url === '/slow') {
    console.log('slow');
    process.once('SIGTERM', () => setTimeout(() => res.end('finished'), 200));
  } else {
    subscriber.write(`data: ${req.url}\n\n`);
    res.end();
  }
}).listen(3005);

const counts = createServer((req, res) => {
  res.end(JSON.stringify({ ...ukl.batchStats(), ...ukl.status(), node: process.versions.node }));
}).listen(3006);

// The process ends by itself, once each has finished what it was doing.
process.once('SIGTERM', () => {
  for (const server of [withExpress, fastify, withHono, webSockets, io, plain, counts]) {
    server.close();
  }
  redis.disconnect();
});

fastify.listen({ port: 3001 }).then(async () => {
  if (!counts.listening) await once(counts, 'listening');
  console.log('listening');
});
