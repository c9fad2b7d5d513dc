// SPDX-License-Identifier: MIT
// A process that plays each scenario against a server of its own, and answers with all that it saw.
'use strict';
const { AsyncLocalStorage, createHook, executionAsyncResource } = require('node:async_hooks');
const { once } = require('node:events');
const http = require('node:http');
const https = require('node:https');
const net = require('node:net');
const { setImmediate: turn, setTimeout: sleep } = require('node:timers/promises');
const tls = require('node:tls');
const ukl = require('ukl');
const { HANDLERS, SHARED_HANDLERS } = require('./handlers.cjs');
const { replaceMethod } = require('./methods.cjs');
const { PSK_CLIENT, PSK_SERVER } = require('./peers.cjs');
const { WATCHERS, listen } = require('./watchers.cjs');

const CHECK_MS = 5;
const FOREVER_MS = 3_600_000;

/** Only some scenarios have it: before Node 24 it turns a hook on, and that changes the path. */
let storage;

/** The type of each async resource, while a scenario has the hook on. */
let types;
const hook = createHook({ init: (id, type, trigger, resource) => types.set(resource, type) });

/** By the server's socket. */
const logs = new WeakMap();
let notes = 0;
let noteThrow;

const noteFor =
  (socket) =>
  (...facts) => {
    notes++;
    const context = [storage?.getStore(), types?.get(executionAsyncResource())];
    logs.get(socket).push(JSON.stringify([...facts, context]));
  };

const pick = (object, keys) => keys.split(' ').map((key) => `${key} ${object[key]}`);
const entryOf = (table, name) => (Object.hasOwn(table, name) ? table[name] : undefined);

function onRequest(req, res) {
  const note = (noteThrow = noteFor(req.socket));
  const [, handlerName, watcherName] = req.url.split('/');
  const { method, url, httpVersion, rawHeaders, headers, headersDistinct, complete } = req;
  note({ method, url, httpVersion, rawHeaders, headers, headersDistinct, complete });
  logs.get(req.socket).messages.push([req, res]);

  const handler = entryOf({ ...HANDLERS, ...SHARED_HANDLERS }, handlerName) ?? HANDLERS.text;
  const watcher = entryOf(WATCHERS, watcherName);
  watcher?.before?.(req, res, note, storage);
  if (storage) storage.run(url, handler, req, res, note);
  else handler(req, res, note);
  watcher?.after?.(req, res, note, storage);
}

function onUpgrade(req, socket, head) {
  const note = noteFor(socket);
  note('upgrade', req.url, head.toString('latin1'));
  socket.on('data', (chunk) => socket.write(chunk)).on('end', () => socket.end());
}

function onClientError({ code, bytesParsed, rawPacket }, socket) {
  // Once the parser has failed, Node gives the distance to a buffer that is gone.
  const at = socket.destroyed || /^HPE_(CB_\w+|JS_EXCEPTION|USER)$/.test(code) ? 0 : bytesParsed;
  noteFor(socket)('clientError', code, at, rawPacket?.toString('latin1'));
  socket.destroy();
}

/** Passes each socket on once it has seen, and put back, a first chunk. */
function frontOf(server) {
  const front = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    socket.once('data', (chunk) => {
      socket.pause().unshift(chunk);
      server.emit('connection', socket);
      socket.resume();
    });
  });
  // This starts the checks of its timeouts.
  server.emit('listening');
  return front;
}

async function connect(listener) {
  const address = listener.address();
  const to = address.port ? { port: address.port, host: '127.0.0.1' } : { path: address };
  const isTls = listener instanceof tls.Server;
  const client = (isTls ? tls : net).connect({ ...to, ...PSK_CLIENT }).setNoDelay();
  const [[socket]] = await Promise.all([
    once(listener, isTls ? 'secureConnection' : 'connection'),
    once(client, isTls ? 'secureConnect' : 'connect'),
  ]);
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

async function start({ options, properties, hearsErrors, entrance }) {
  const limits = { keepAliveTimeout: FOREVER_MS, connectionsCheckingInterval: CHECK_MS };
  const server =
    entrance === 'tls'
      ? https.createServer({ ...limits, ...options, ...PSK_SERVER }, onRequest)
      : http.createServer({ ...limits, ...options }, onRequest);
  Object.assign(server, properties);
  server.headersTimeout = server.requestTimeout = FOREVER_MS;
  server.on('upgrade', onUpgrade).on('connect', onUpgrade);
  if (hearsErrors) server.on('clientError', onClientError);
  const listener = entrance === 'front' ? frontOf(server) : server;
  const where = entrance === 'unix' ? [`\0subject-${process.pid}`] : [0, '127.0.0.1'];
  await once(listener.listen(...where), 'listening');
  return { server, listener };
}

async function takeSteps(server, pairs, clients) {
  for (let i = 0; clients.some(({ steps }) => i <= steps.length); i++) {
    if (clients.some(({ steps }) => steps[i]?.stall)) await stall(server);
    await settle(pairs);
    for (const [n, { steps, last }] of clients.entries()) {
      const { client } = pairs[n];
      if (typeof steps[i] === 'string' && client.writable) client.write(steps[i], 'latin1');
      if (i !== steps.length || !client.writable || last === 'stays') continue;
      const hasReset = client.localPort && !client.encrypted;
      client[last === 'resetAndDestroy' && !hasReset ? 'destroy' : last]();
    }
    await settle(pairs);
    pairs.forEach(noteStates);
  }
}

/** Notes the calls of a method on the server's sockets, requests and responses. */
function noteCalls(method) {
  return replaceMethod(method, (self, args) => {
    const socket = self instanceof net.Socket ? self : (self.req ?? self).socket;
    if (logs.has(socket)) noteFor(socket)(method, args);
  });
}

async function play(scenario) {
  const { clients, context, replaced, closing } = scenario;
  storage = context.includes('storage') ? new AsyncLocalStorage() : undefined;
  types = context.includes('hook') ? new WeakMap() : undefined;
  if (types) hook.enable();
  const restore = replaced && noteCalls(replaced);
  const { server, listener } = await (storage?.run('server', start, scenario) ?? start(scenario));

  const pairs = [];
  while (pairs.length < clients.length) pairs.push(await connect(listener));
  await takeSteps(server, pairs, clients);
  server[closing]();
  await settle(pairs);
  pairs.forEach(noteStates);

  const seen = pairs.map(({ log, received }) =>
    [...log, ...received.split('\n')].map((line) => line.replace(/(?<=Date: ).*? GMT/g, '')),
  );
  for (const one of [server, listener]) one.close();
  for (const { client, socket } of pairs) for (const end of [client, socket]) end.destroy();
  await settle(pairs);
  restore?.();
  hook.disable();
  storage?.disable();
  return seen;
}

process.on('uncaughtException', ({ message }) => noteThrow('uncaught', message));
process.on('message', async (scenario) => {
  const seen = await play(scenario).catch((error) => ({ failure: error.stack }));
  process.send({ seen, stats: ukl.batchStats(), ring: ukl.status().ring });
});
