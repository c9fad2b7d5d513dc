// SPDX-License-Identifier: MIT
// A process that plays each scenario against a server of its own, and answers with all that it saw.
'use strict';
const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { setImmediate: turn, setTimeout: sleep } = require('node:timers/promises');
const ukl = require('ukl');
const { HANDLERS } = require('./handlers.cjs');

const CHECK_MS = 5;
const FOREVER_MS = 3_600_000;
const storage = new AsyncLocalStorage();

/** By the server's socket. */
const logs = new WeakMap();
let notes = 0;
let noteThrow;

const noteFor =
  (socket) =>
  (...facts) => {
    notes++;
    logs.get(socket).push(JSON.stringify(facts));
  };

function listen(note, name, emitter, events) {
  for (const event of events)
    emitter.on(event, (arg) => note(name, event, arg?.code, name === 'res' && storage.getStore()));
}

const pick = (object, keys) => keys.split(' ').map((key) => `${key} ${object[key]}`);

function onRequest(req, res) {
  const note = (noteThrow = noteFor(req.socket));
  const [, handler, watcher = ''] = req.url.split('/');
  const { method, url, httpVersion, rawHeaders, headers, headersDistinct, complete } = req;
  note({ method, url, httpVersion, rawHeaders, headers, headersDistinct, complete });
  note('inherited', storage.getStore());

  const watchRequest = () => listen(note, 'req', req, ['end', 'close', 'aborted', 'error']);
  const watchResponse = () => listen(note, 'res', res, ['prefinish', 'finish', 'close']);
  if (watcher.includes('request')) watchRequest();
  if (watcher.includes('response')) watchResponse();
  if (watcher === 'later') process.nextTick(watchRequest);
  logs.get(req.socket).messages.push([req, res]);
  storage.run(
    url,
    Object.hasOwn(HANDLERS, handler) ? HANDLERS[handler] : HANDLERS.text,
    req,
    res,
    note,
  );
  if (watcher === 'after') watchResponse();
  if (watcher === 'tick') process.nextTick(watchResponse);
  if (watcher === 'microtask') queueMicrotask(watchResponse);
}

function onUpgrade(req, socket, head) {
  const note = noteFor(socket);
  note('upgrade', req.url, head.toString('latin1'));
  socket.on('data', (chunk) => socket.write(chunk)).on('end', () => socket.end());
}

function onClientError({ code, bytesParsed, rawPacket }, socket) {
  // After a handler has thrown, Node gives the distance to a buffer that is gone.
  const at = code === 'HPE_CB_HEADERS_COMPLETE' ? 0 : bytesParsed;
  noteFor(socket)('clientError', code, at, rawPacket?.toString('latin1'));
  socket.destroy();
}

async function connect(server) {
  const client = net.connect({ port: server.address().port, host: '127.0.0.1', noDelay: true });
  const [[socket]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  const log = Object.assign([], { messages: [] });
  const pair = { client, socket, log, received: '' };
  logs.set(socket, log);
  listen(noteFor(socket), 'socket', socket, ['end', 'close', 'error']);
  client.on('error', () => {}).on('data', (chunk) => (pair.received += chunk.toString('latin1')));
  return pair;
}

/** Waits until all that was sent has been acted on. Handlers use no timers. */
async function settle(pairs) {
  const counts = () => pairs.map(({ client, socket }) => [client.bytesRead, socket.bytesRead]);
  for (let quiet = 0, before; quiet < 6; quiet++) {
    await turn();
    const now = `${notes} ${counts()}`;
    if (now !== before) quiet = 0;
    before = now;
  }
}

async function stall(server) {
  await sleep(3);
  server.headersTimeout = server.requestTimeout = 1;
  for (let i = 0; i < 2; i++) await sleep(CHECK_MS + 1);
  server.headersTimeout = server.requestTimeout = FOREVER_MS;
}

function noteStates({ socket, log }) {
  const note = noteFor(socket);
  note(pick(socket, 'bytesRead bytesWritten timeout destroyed'));
  for (const [req, res] of log.messages) {
    note(pick(req, 'complete aborted destroyed closed readable readableEnded readableFlowing'));
    note(pick(res, 'headersSent writableEnded writableFinished destroyed closed'), req.trailers);
  }
}

async function play({ options, properties, hearsErrors, clients }) {
  const limits = { keepAliveTimeout: FOREVER_MS, connectionsCheckingInterval: CHECK_MS };
  const server = Object.assign(http.createServer({ ...limits, ...options }, onRequest), properties);
  server.headersTimeout = server.requestTimeout = FOREVER_MS;
  server.on('upgrade', onUpgrade).on('connect', onUpgrade);
  if (hearsErrors) server.on('clientError', onClientError);
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const pairs = [];
  while (pairs.length < clients.length) pairs.push(await connect(server));
  for (let i = 0; clients.some(({ steps }) => i <= steps.length); i++) {
    if (clients.some(({ steps }) => steps[i]?.stall)) await stall(server);
    await settle(pairs);
    for (const [n, { steps, last }] of clients.entries()) {
      const { client } = pairs[n];
      if (typeof steps[i] === 'string' && client.writable) client.write(steps[i], 'latin1');
      if (i === steps.length && client.writable) client[last]();
    }
    await settle(pairs);
    pairs.forEach(noteStates);
  }

  server.close();
  await settle(pairs);
  pairs.forEach(noteStates);
  const seen = pairs.map(({ log, received }) => {
    return [...log, ...received.replace(/(?<=Date: ).* GMT/g, '').split('\n')];
  });
  for (const { client, socket } of pairs) for (const end of [client, socket]) end.destroy();
  return seen;
}

process.on('uncaughtException', ({ message }) => noteThrow('uncaught', message));
process.on('message', async (scenario) => {
  const seen = await play(scenario).catch((error) => ({ failure: error.stack }));
  process.send({ seen, stats: ukl.batchStats(), ring: ukl.status().ring });
});
