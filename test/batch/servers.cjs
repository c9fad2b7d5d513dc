// SPDX-License-Identifier: MIT
// What an HTTP server does over time, and what it is left to do by Node's own code.
'use strict';
const assert = require('node:assert/strict');
const { AsyncLocalStorage } = require('node:async_hooks');
const channels = require('node:diagnostics_channel');
const { EventEmitter, once } = require('node:events');
const http = require('node:http');
const http2 = require('node:http2');
const https = require('node:https');
const { text } = require('node:stream/consumers');
const { inspect } = require('node:util');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { collectGarbage, sleep, until } = require('../support/inside.cjs');
const { PSK_CLIENT, PSK_SERVER, ask, get, read, withServer } = require('./peers.cjs');

const hello = (req, res) => res.end('hello');

test('the counts say which requests were short, and why the others were not', async () => {
  const moved = await withServer(hello, async ({ connect }) => {
    await ask(connect(), get());
    await ask(connect(), get() + get());
    await ask(connect(), get('/', 'Expect: 100-continue\r\n'));
    await ask(connect(), get('/', `X: ${'x'.repeat(16_360)}\r\n`));
    const slow = connect();
    await once(slow, 'connect');
    slow.write('GET / HT');
    await sleep(200);
    await ask(slow, 'TP/1.1\r\nHost: a\r\n\r\n');
    await ask(slow, get());
  });
  assert.deepEqual(moved, { short: 2, pipelined: 2, protocol: 1, limit: 1, partial: 1 });
});

test('the two parsers take turns on a connection, and no request comes of it', async () => {
  const urls = [];
  const note = (req, res) => urls.push(req.url) && res.end('hello');
  const moved = await withServer(note, async ({ connect }) => {
    const client = connect();
    await ask(client, get('/1', 'Transfer-Encoding: chunked\r\n') + '0\r\n\r\n');
    client.write(get('/2', 'Connection: close\r\n'));
    assert.equal((await text(client)).match(/HTTP\/1/g).length, 1);
  });
  assert.deepEqual([urls, moved], [['/1', '/2'], { protocol: 1, short: 1 }]);
});

test('a server with classes of its own gets them', async () => {
  class Response extends http.ServerResponse {}
  const server = http.createServer({ ServerResponse: Response }, (req, res) =>
    res.end(String(res instanceof Response)),
  );
  const moved = await withServer(server, async ({ url }) => {
    assert.equal(await (await fetch(url)).text(), 'true');
  });
  assert.deepEqual(moved, { serverOption: 1 });
});

test('a request is an ordinary emitter, with the defaults of its time', async () => {
  const seen = [];
  const look = (req, res) => {
    const made = new http.IncomingMessage(req.socket);
    seen.push([req, made].map((one) => [inspect(one._readableState), flagsOf(one)]));
    res.end();
  };
  const flagsOf = (one) => Object.getOwnPropertySymbols(one).filter((key) => one[key] === true);
  const moved = await withServer(http.createServer({ highWaterMark: 999 }, look), async (s) => {
    for (const captures of [true, false]) {
      EventEmitter.captureRejections = captures;
      await ask(s.connect(), get());
    }
  });
  assert.deepEqual(moved, { short: 2 });
  for (const [ours, nodes] of seen) assert.deepEqual(ours, nodes);
  assert.notDeepEqual(seen[0], seen[1]);
});

test('an idle connection times out, but not while a request is under way', async () => {
  const slow = (req, res) => setTimeout(() => res.end('late'), req.url === '/slow' ? 2000 : 0);
  const moved = await withServer(http.createServer({ keepAliveTimeout: 600 }, slow), async (s) => {
    const client = s.connect();
    await ask(client, get());
    assert.match(await ask(client, get('/slow')), /late$/);
    const idleFrom = performance.now();
    await once(client, 'end');
    assert.ok(performance.now() - idleFrom > 400);
  });
  assert.deepEqual(moved, { short: 2 });
});

test('close() drops idle connections, and lets a request finish', async () => {
  const handler = (req, res) => req.url === '/' && res.end();
  await withServer(handler, async ({ server, connect }) => {
    const [idle, busy] = [connect(), connect()];
    await ask(idle, get());
    busy.write(get('/busy'));
    const [, response] = await once(server, 'request');
    const closed = once(server.close(), 'close');
    await once(idle, 'close');
    response.end('finished');
    assert.match(await read(busy), /finished$/);
    server.closeIdleConnections();
    await closed;
  });
});

test("a handler that takes its socket's bytes is still busy, to close()", async () => {
  let taken = '';
  function handler(req, res) {
    res.end();
    req.socket.on('data', (chunk) => (taken += chunk)).server.close();
  }
  const moved = await withServer(handler, async ({ connect }) => {
    const client = connect();
    await ask(client, get());
    await text(client.end('GET'));
  });
  assert.deepEqual([taken, moved], ['GET', { short: 1 }]);
});

test('a body that is not read stops its sender, and so does a reply', async () => {
  const SIZE = 24 << 20;
  await withServer(http.createServer(), async ({ server, connect }) => {
    const client = connect().pause();
    client.write(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${SIZE}\r\n\r\n`);
    client.write(Buffer.alloc(SIZE));
    const [request] = await once(server, 'request');
    await sleep(300);
    assert.ok(request.socket.bytesRead < 1 << 20 && client.writableLength > 0);
    let size = 0;
    for await (const chunk of request) size += chunk.length;
    assert.equal(size, SIZE);

    const reader = connect().pause();
    reader.write(get());
    const [, response] = await once(server, 'request');
    const drained = () => Promise.race([once(response, 'drain'), sleep(500)]);
    for (size = 0; response.write(Buffer.alloc(1 << 16)) || (await drained()); size += 1 << 16) {
      assert.ok(size < SIZE, 'the reply was never held up');
    }
    reader.resume();
    await once(response, 'drain');
  });
});

test('AsyncLocalStorage follows each request, and reaches no other connection', async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const moved = await withServer(
    (req, res) => {
      seen.push(`before ${storage.getStore()}`);
      storage.enterWith(req.url);
      res.on('finish', () => seen.push(`finish ${storage.getStore()}`));
      Promise.resolve().then(() => res.end(storage.getStore()));
    },
    async ({ connect }) => {
      for (const path of ['/a', '/b']) assert.ok((await ask(connect(), get(path))).endsWith(path));
    },
  );
  storage.disable();
  assert.deepEqual(seen, ['before undefined', 'finish /a', 'before undefined', 'finish /b']);
  assert.deepEqual(moved, { short: 2 });
});

test("a connection's 'timeout' has the async context of its last request", async () => {
  const storage = new AsyncLocalStorage();
  const handler = (req, res) => storage.run(req.url, () => res.end());
  const server = http.createServer({ keepAliveTimeout: 1 }, handler);
  const moved = await withServer(server, async ({ connect }) => {
    const timedOut = new Promise((resolve) =>
      server.on('timeout', () => resolve(storage.getStore())),
    );
    const client = connect();
    for (const path of ['/first', '/last']) await ask(client, get(path));
    assert.equal(await timedOut, '/last');
  });
  storage.disable();
  assert.deepEqual(moved, { short: 2 });
});

test("a 'readable' listener hears of the end, if it is added before Node's tick", async () => {
  const handler = (req, res) => process.nextTick(() => req.once('readable', () => res.end('read')));
  const moved = await withServer(handler, async ({ connect }) => {
    assert.match(await ask(connect(), get()), /read$/);
  });
  assert.deepEqual(moved, { short: 1 });
});

test("a look at a request's socket leaves it on the short path", async () => {
  const look = (req, res) => res.end(`${ukl.socketStats(req.socket).receiveQueue} unread`);
  const { shortReplies } = ukl.batchStats();
  const moved = await withServer(look, async ({ connect }) => {
    const client = connect();
    for (let i = 0; i < 3; i++) assert.match(await ask(client, get()), /0 unread$/);
  });
  assert.deepEqual([moved, ukl.batchStats().shortReplies - shortReplies], [{ short: 3 }, 3]);
});

test('diagnostics_channel tells of a short request as of any other', async () => {
  const names = ['request.start', 'response.created', 'response.finish'];
  let heard;
  const note = (message, name) => heard.push([name, Object.keys(message), message.request.url]);
  for (const name of names) channels.subscribe(`http.server.${name}`, note);
  const both = [];
  // The lenient parser is always Node's own.
  for (const insecureHTTPParser of [true, false]) {
    heard = [];
    const server = http.createServer({ insecureHTTPParser }, hello);
    const moved = await withServer(server, ({ connect }) => ask(connect(), get('/x')));
    assert.deepEqual(moved, insecureHTTPParser ? { serverOption: 1 } : { short: 1 });
    both.push(heard);
  }
  for (const name of names) channels.unsubscribe(`http.server.${name}`, note);
  assert.ok(both[0].length >= 2);
  assert.deepEqual(both[1], both[0]);
});

test('headers and bodies that are kept stay as they were', async () => {
  const kept = [];
  const keep = (req, res) => req.on('data', (body) => kept.push([req, body]) && res.end());
  const moved = await withServer(keep, async ({ connect }) => {
    const client = connect();
    for (let i = 100; i < 400; i++) {
      // More names than the table of them holds.
      await ask(client, get(`/${i}`, `X-${i}: ${i}\r\nContent-Length: 3\r\n`) + i);
    }
  });
  assert.deepEqual(moved, { short: 300 });
  for (const [i, [{ url, headers }, body]] of kept.entries()) {
    const n = String(100 + i);
    assert.deepEqual([url, headers[`x-${n}`], String(body)], [`/${n}`, n, n]);
  }
});

test('closed connections and their requests are freed', async () => {
  const references = [];
  const remember = (req, res) => {
    references.push(...[req, res, req.socket].map((object) => new WeakRef(object)));
    res.end();
  };
  await withServer(remember, async ({ connect }) => {
    for (let i = 0; i < 5; i++) await ask(connect(), get());
  });
  await until(async () => {
    await collectGarbage();
    return references.every((reference) => !reference.deref());
  });
});

test('https, http2, fetch and Unix sockets work', async () => {
  const secure = await withServer(https.createServer(PSK_SERVER, hello), async ({ port }) => {
    const request = https.get({ ...PSK_CLIENT, host: '127.0.0.1', port });
    assert.equal(await text((await once(request, 'response'))[0]), 'hello');
  });
  assert.deepEqual(secure, { short: 1 });

  await withServer(http2.createServer(hello), async ({ url }) => {
    const session = http2.connect(url);
    assert.equal(await text(session.request()), 'hello');
    session.close();
  });

  const body = 'fetched '.repeat(50_000);
  await withServer(
    (req, res) => req.pipe(res),
    async ({ url }) =>
      assert.ok((await (await fetch(url, { method: 'PUT', body })).text()) === body),
  );

  const socketPath = `/tmp/batch-${process.pid}.sock`;
  const local = http.createServer(hello).listen(socketPath);
  const { shortReplies } = ukl.batchStats();
  assert.equal(await text((await once(http.get({ socketPath }), 'response'))[0]), 'hello');
  local.close();
  assert.equal(ukl.batchStats().shortReplies, shortReplies + 1);
});
