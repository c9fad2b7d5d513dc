// SPDX-License-Identifier: MIT
// Asks at localhost, and prints who answered. It runs under node as well as in a guest.
'use strict';
const { createSocket } = require('node:dgram');
const { once } = require('node:events');
const net = require('node:net');

async function tcp(port, host) {
  const socket = net.connect(port, host);
  try {
    return `${await once(socket, 'data')} from ${socket.remoteAddress}`;
  } catch (error) {
    return error.code;
  } finally {
    socket.destroy();
  }
}

async function udp(port, socket = createSocket('udp4'), to = [port, '127.0.0.1']) {
  socket.send('ask', ...to);
  const signal = AbortSignal.timeout(Number(process.argv[2]));
  const answer = await once(socket, 'message', { signal }).catch(() => {});
  return answer ? `${answer[0]} from ${answer[1].address}:${answer[1].port}` : 'nothing';
}

async function main() {
  const connected = createSocket('udp4');
  await new Promise((done) => connected.connect(8125, '127.0.0.1', done));
  const outside = {
    name: await tcp(5432, 'localhost'),
    address: await tcp(5432, '127.0.0.1'),
    mapped: await tcp(5432, '::ffff:127.0.0.1'),
    other: await tcp(5433, '127.0.0.2'),
    closed: await tcp(5434, '127.0.0.1'),
    published: await tcp(3000, '127.0.0.1'),
    udp: await udp(8125),
    connected: await udp(8125, connected, []),
  };
  const { ring } = require('ukl').status();
  let inside;
  if (ring === 0) {
    await once(net.createServer((socket) => socket.end('guest')).listen(5432), 'listening');
    const own = createSocket('udp4').on('message', (_, from) =>
      own.send('guest', from.port, from.address),
    );
    await once(own.bind(8125, '127.0.0.1'), 'listening');
    inside = [await tcp(5432, '127.0.0.1'), await udp(8125), await udp(8125, connected, [])];
  }
  console.log(JSON.stringify({ ring, outside, inside }));
  process.exit();
}
main();
