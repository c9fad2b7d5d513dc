// SPDX-License-Identifier: MIT
'use strict';
const { once } = require('node:events');
const net = require('node:net');
const ukl = require('ukl');

const ignore = { data() {} };
const echo = { data: (connection, chunk) => connection.write(chunk) };

async function dial(port, options = {}) {
  const socket = net.connect({ port, host: '127.0.0.1', noDelay: true, ...options });
  await once(socket, 'connect');
  return socket;
}

/**
 * One ukl connection with these handlers, and its node:net peer. `closed` resolves to the error
 * that the connection closed with.
 */
async function pair(handlers, { peer: peerOptions, ...options } = {}) {
  let onOpen, onClose;
  const opened = new Promise((resolve) => (onOpen = resolve));
  const closed = new Promise((resolve) => (onClose = resolve));
  const listener = await ukl.listen(
    { port: 0, ...options },
    {
      ...handlers,
      open: (connection) => (onOpen(connection), handlers.open?.(connection)),
      close: (connection, error) => (onClose(error), handlers.close?.(connection, error)),
    },
  );
  const [peer, connection] = await Promise.all([dial(listener.port, peerOptions), opened]);
  await listener.close();
  return { connection, peer, closed };
}

/** `count` node:net peers of one listener. close() ends them, and waits for their connections. */
async function crowd(count, handlers) {
  const listener = await ukl.listen({ port: 0 }, handlers);
  const peers = await Promise.all(Array.from({ length: count }, () => dial(listener.port)));
  while (listener.connections < count) await new Promise(setImmediate);
  await listener.close();
  return { peers, close: () => (peers.forEach((peer) => peer.end().resume()), listener.closed) };
}

/** Unlike stream/consumers, this leaves the socket open for writing. */
async function readAll(socket) {
  const chunks = [];
  if (!socket.readableEnded)
    await once(socket.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
  return Buffer.concat(chunks);
}

async function ask(socket, question) {
  socket.write(question);
  return String((await once(socket, 'data'))[0]);
}

/** Connects with ukl, and resolves to all that it hears once the peer has closed. */
function visit(port, open) {
  return new Promise((resolve, reject) => {
    let heard = '';
    const data = (_, chunk) => (heard += chunk);
    const close = (_, error) => (error ? reject(error) : resolve(heard));
    ukl.connect({ port, host: '127.0.0.1' }, { open, data, close }).catch(reject);
  });
}

module.exports = { ask, crowd, dial, echo, ignore, pair, readAll, visit };
