// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const cluster = require('node:cluster');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { tmpdir } = require('node:os');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inChild, sleep, startWorker } = require('../support/inside.cjs');
const { ask, dial, echo, ignore, pair, readAll } = require('./peers.cjs');

test('wrong options and a port in use are rejected', async () => {
  await assert.rejects(ukl.listen({ port: 65536 }, ignore), { code: 'ERR_OUT_OF_RANGE' });
  await assert.rejects(ukl.listen({ port: '80' }, ignore), { message: /options.port/ });
  await assert.rejects(ukl.listen({ port: 0 }, {}), { message: /handlers.data/ });
  await assert.rejects(ukl.connect({ port: 0 }, ignore), { code: 'ERR_OUT_OF_RANGE' });

  const listener = await ukl.listen({ port: 0, host: 'localhost' }, ignore);
  const { port, address: host } = listener;
  await assert.rejects(ukl.listen({ port, host }, ignore), { code: 'EADDRINUSE', port });
  await listener.close();
  await listener.close();
  await (await ukl.listen({ port, host }, ignore)).close();
});

test('close() does not wait for connections, and `closed` does', async () => {
  const events = [];
  const listener = await ukl.listen({ port: 0 }, { ...echo, close: () => events.push('close') });
  listener.closed.then(() => events.push('closed'));
  await readAll((await dial(listener.port)).end());
  const peers = [await dial(listener.port), await dial(listener.port)];
  for (const peer of peers) await ask(peer, 'x');

  await listener.close();
  await readAll(peers[0].end());
  assert.equal(await ask(peers[1], 'still here'), 'still here');
  assert.deepEqual([events, listener.connections], [['close', 'close'], 1]);
  listener.destroyConnections();
  await listener.closed;
  assert.deepEqual([events, listener.connections], [['close', 'close', 'close', 'closed'], 0]);

  const unused = await ukl.listen({ port: 0 }, ignore);
  await Promise.all([unused.close(), unused.closed]);
});

test('timers, promises and node:http go on beside it', async () => {
  const web = http.createServer((_, response) => response.end('from http'));
  await once(web.listen(0), 'listening');
  const { peer } = await pair({
    async data(connection) {
      await sleep(1);
      const [response] = await once(
        http.get({ port: web.address().port, agent: false }),
        'response',
      );
      connection.end(await readAll(response));
    },
  });
  assert.equal(await ask(peer, 'go'), 'from http');
  web.close();
});

test('an idle server sleeps', async () => {
  const { peer } = await pair(echo);
  await ask(peer, 'x');
  await sleep(200);
  const [before, start] = [ukl.stats().shortcuts, performance.eventLoopUtilization()];
  await sleep(1000);
  assert.equal(ukl.stats().shortcuts, before);
  assert.ok(performance.eventLoopUtilization(start).utilization < 0.5);
  peer.destroy();
});

test('only what is referenced keeps the process alive', () => {
  const { status, stdout } = inChild(async () => {
    const listener = await ukl.listen({ port: 0 }, { data() {}, open: (c) => c.unref() });
    const connection = await ukl.connect({ port: listener.port }, { data() {} });
    const after = (step, next) => setTimeout(() => (console.log(step), next()), 200).unref();
    listener.unref();
    after('the connection', () => {
      connection.unref();
      listener.ref();
      after('the listener', () => listener.unref());
    });
  });
  assert.deepEqual([status, stdout], [0, 'the connection\nthe listener\n']);
});

test('reusePort spreads connections over workers and cluster processes', async () => {
  const serve = (name) =>
    ukl
      .listen({ port: 4200, reusePort: true }, { data() {}, open: (c) => c.end(name) })
      .then(() => 1);
  const exec = `${tmpdir()}/sharer.cjs`;
  fs.writeFileSync(exec, `ukl = require('ukl'); (${serve})('process').then(() => process.send(1))`);
  cluster.setupPrimary({ exec });
  const sharers = [startWorker(serve, 'one'), startWorker(serve, 'two'), cluster.fork()];
  await Promise.all(sharers.map((sharer) => once(sharer, 'message')));

  const names = new Set();
  for (let i = 0; i < 100; i++) names.add(String(await readAll(await dial(4200))));
  assert.deepEqual([...names].sort(), ['one', 'process', 'two']);
  sharers[2].process.kill();
  await Promise.all([sharers[0].terminate(), sharers[1].terminate(), once(sharers[2], 'exit')]);
  await assert.rejects(dial(4200), { code: 'ECONNREFUSED' });
});

test('out of descriptors, it warns, serves those it has, and then the rest', async () => {
  const server = `require('ukl').listen({ port: 4300 }, { data: (c, d) => c.write(d) }).then(() => console.log())`;
  const child = spawn('sh', ['-c', 'ulimit -n 40; exec "$0" -e "$1"', process.execPath, server]);
  await once(child.stdout, 'data');
  const warning = once(child.stderr, 'data');
  const peers = await Promise.all(Array.from({ length: 60 }, () => dial(4300)));
  assert.match(String(await warning), /UKL_CANNOT_ACCEPT.*EMFILE/);

  const answers = await Promise.all(peers.map((peer) => readAll(peer.end('x'))));
  assert.equal(answers.join(''), 'x'.repeat(60));
  child.kill();
  await once(child, 'exit');
});
