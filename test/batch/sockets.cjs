// SPDX-License-Identifier: MIT
// A net.Socket on the batched path is still a net.Socket.
'use strict';
const assert = require('node:assert/strict');
const { AsyncLocalStorage } = require('node:async_hooks');
const { spawn } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { buffer, text } = require('node:stream/consumers');
const { setImmediate: turn } = require('node:timers/promises');
const tls = require('node:tls');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inKernel, sleep, until } = require('../support/inside.cjs');
const { PSK_CLIENT, PSK_SERVER, inBatch, pair, read } = require('./peers.cjs');

test('an echo needs no system call to read or to write', async () => {
  const [client, socket] = await pair();
  socket.pipe(socket);
  const before = ukl.stats();
  for (let i = 0; i < 50; i++) {
    client.write(`message ${i}`);
    assert.equal(await read(client), `message ${i}`);
  }
  if (inKernel) assert.ok(ukl.stats().shortcuts - before.shortcuts >= 3 * 50);
  assert.equal(socket.bytesWritten, client.bytesRead);
  assert.equal(socket.bytesRead, client.bytesWritten);
  client.end();
  await once(socket, 'close');
  assert.equal(socket.bytesWritten, 490);
});

test('a chunk is its reader’s, down to the ArrayBuffer', async () => {
  const [client, socket] = await pair();
  const chunks = [];
  for (const word of ['AAAA', 'BBBB']) {
    client.write(word);
    chunks.push((await once(socket, 'data'))[0]);
  }
  assert.deepEqual(
    chunks.map(({ buffer }) => Buffer.from(buffer).toString()),
    ['AAAA', 'BBBB'],
  );
  client.destroy();
});

test('corked writes, encodings and large writes keep their order', async () => {
  const [client, socket] = await pair();
  const large = randomBytes(300_000);
  const parts = [
    ['zoë'],
    ['zoë', 'latin1'],
    ['6869', 'hex'],
    [large],
    ['zoë', 'utf16le'],
    ['€\ud800😀'],
  ];
  const called = [];
  await inBatch(client, socket, () => {
    for (const corked of [false, true]) {
      if (corked) socket.cork();
      for (const [i, [data, encoding]] of parts.entries()) {
        socket.write(data, encoding, () => called.push(i));
      }
    }
    socket.end();
  });
  const expected = Buffer.concat([...parts, ...parts].map((part) => Buffer.from(...part)));
  assert.ok(expected.equals(await buffer(client)));
  assert.equal(called.join(''), '012345012345');
  assert.equal(socket.bytesWritten, expected.length);
});

test('unshift() puts bytes back', async () => {
  const [client, socket] = await pair();
  socket.once('data', (chunk) => socket.pause().unshift(chunk.subarray(4)));
  client.write('head');
  await until(() => socket.isPaused());
  client.end('body');
  assert.equal(await text(socket), 'body');
  const [other, second] = await pair();
  second.once('data', (chunk) => second.pause().unshift(chunk.subarray(4)));
  other.end('headbody');
  await until(() => second.isPaused());
  assert.equal(await text(second), 'body');
});

test('a peer that does not read brings backpressure, and then gets every byte', async () => {
  const [client, socket] = await pair();
  const piece = (i) => String(i).padEnd(4000);
  let count = 0;
  let full = false;
  client.pause();
  while (!full) {
    assert.ok(count < 20_000, 'write() never returned false');
    full = await inBatch(client, socket, () => {
      for (let i = 0; i < 50; i++) if (!socket.write(piece(count++))) return true;
      return false;
    });
  }
  socket.end();
  assert.ok((await text(client)) === Array.from({ length: count }, (_, i) => piece(i)).join(''));
});

test('what was written before destroy() arrives, and a shortcut does not overtake it', async () => {
  const [client, socket] = await pair();
  await inBatch(client, socket, () => {
    socket.write('one ');
    assert.equal(ukl.shortcutSend(socket, 'two '), 4);
    socket.write('three');
    socket.destroy();
  });
  assert.equal(await text(client), 'one two three');
});

test('nor does a shortcut overtake what a full socket has yet to take', async () => {
  const [client, socket] = await pair();
  client.pause();
  for (let i = 0; socket._handle.writeQueueSize === 0; i++) {
    assert.ok(i < 20_000, 'the socket never filled');
    await inBatch(client, socket, () => socket.write('w'.repeat(5000)));
    await turn();
  }
  // This makes room, which libuv cannot have noticed yet.
  const scratch = Buffer.alloc(1 << 20);
  for (let i = 0; i < 100; i++) ukl.shortcutRecv(client._handle.fd, scratch);
  assert.equal(ukl.shortcutSend(socket, '!'), 0);

  const heard = text(client);
  await until(() => ukl.shortcutSend(socket, '!') === 1);
  socket.end();
  assert.match(await heard, /^w+!$/);
});

test('traffic either way holds a timeout off, and silence brings it', async () => {
  const [client, socket] = await pair();
  const started = performance.now();
  const timedOut = once(socket.resume().setTimeout(1000), 'timeout');
  await sleep(300);
  client.write('in');
  await once(socket, 'data');
  await sleep(300);
  await inBatch(socket, client, () => socket.write('out'));
  const last = performance.now();
  await timedOut;
  assert.ok(performance.now() - started > 1550 && performance.now() - last > 500);
  client.destroy();
});

test('a reset is an error, and a half-open socket can still write', async () => {
  const [client, socket] = await pair();
  client.resetAndDestroy();
  assert.equal((await once(socket, 'error'))[0].code, 'ECONNRESET');

  const [other, half] = await pair({ allowHalfOpen: true });
  other.end();
  await once(half.resume(), 'end');
  half.end('late');
  assert.equal(await text(other), 'late');
});

test('a socket that another’s handler pauses or destroys in mid-batch is not served', async () => {
  for (const method of ['pause', 'destroy']) {
    const pairs = [await pair(), await pair()];
    const heard = [];
    for (const [i, [client, socket]] of pairs.entries()) {
      socket.on('data', () => heard.push(i) === 1 && pairs[1 - i][1][method]());
      client.on('error', () => {}).write('x');
    }
    await until(() => heard.length > 0);
    await sleep(50);
    assert.equal(heard.length, 1);
    if (method === 'pause') {
      pairs[1 - heard[0]][1].resume();
      await until(() => heard.length === 2);
    }
    for (const end of pairs.flat()) end.destroy();
  }
});

test('a client keeps its caller’s async context, and sockets do not share one', async () => {
  const storage = new AsyncLocalStorage();
  const pairs = [await storage.run('a', pair), await storage.run('b', pair)];
  const seen = pairs.map(([client, socket]) => {
    socket.end('x');
    return new Promise((resolve) => client.on('data', () => resolve(storage.getStore())));
  });
  assert.deepEqual(await Promise.all(seen), ['a', 'b']);
  storage.disable();
});

test('TLS can begin on a socket that has been in use', async () => {
  const [client, socket] = await pair();
  const serverSide = inBatch(client, socket, () => {
    socket.write('go ahead');
    const server = tls.createServer(PSK_SERVER, (secure) => secure.pipe(secure));
    server.emit('connection', socket);
  });
  assert.equal(await read(client), 'go ahead');
  await serverSide;
  const secure = tls.connect({ ...PSK_CLIENT, socket: client });
  assert.equal(await text(secure.end('secret')), 'secret');
});

test('a socket can go to a child, by a message or as its output', async () => {
  const source = `process.on('message', (_, s) => (s.pipe(s), process.disconnect())); process.send('')`;
  const child = spawn(process.execPath, ['-e', source], { stdio: [0, 1, 2, 'ipc'] });
  await once(child, 'message');
  const [client, socket] = await pair();
  await inBatch(client, socket, () => {
    socket.write('parent, ');
    return new Promise((resolve) => child.send('', socket, resolve));
  });
  await until(() => !child.connected);
  assert.equal(await text(client.end('child')), 'parent, child');

  const [other, output] = await pair();
  await inBatch(other, output, () => {
    output.write('parent, ');
    spawn('echo', ['child'], { stdio: ['ignore', output, 2] });
    output.destroy();
  });
  assert.equal(await text(other), 'parent, child\n');
});

test('listen() and the batched path work side by side', async () => {
  const listener = await ukl.listen({ port: 0 }, { data: (c, chunk) => c.end(chunk) });
  const client = net.connect(listener.port, '127.0.0.1');
  client.write('both');
  assert.equal(await text(client), 'both');
  await listener.close();
});

test('shortcutRecv() gets what the batch has read ahead, in order', async () => {
  const pairs = [await pair(), await pair()];
  const into = Buffer.alloc(1);
  const got = [];
  for (const [i, [client, socket]] of pairs.entries()) {
    socket.on('data', (chunk) => {
      got.push(`event ${chunk}`);
      if (got.length > 1) return;
      const other = pairs[1 - i][1];
      got.push(`shortcut ${into.toString('latin1', 0, ukl.shortcutRecv(other, into))}`);
    });
    client.write('ab');
  }
  await until(() => got.length === 3);
  assert.deepEqual(got, ['event ab', 'shortcut a', 'event b']);
  for (const end of pairs.flat()) end.destroy();
});
