// SPDX-License-Identifier: MIT
// Code that knows nothing of ukl, under --bypass and --shortcuts. The library only keeps the score.
'use strict';
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { buffer } = require('node:stream/consumers');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { counted, inWorker, probe, socketPair } = require('../support/inside.cjs');

const bypass = process.argv.includes('--bypass');

test(`every thread starts ${bypass ? 'in' : 'out of'} bypass`, async () => {
  assert.equal(ukl.status().bypass, bypass);
  assert.equal(await inWorker(() => ukl.status().bypass), bypass);
  assert.equal(ukl.stats().bypassed > 0, bypass);
});

test('node:http takes the shortcuts, and its bytes arrive', async () => {
  const server = http.createServer((request, response) => request.pipe(response));
  await once(server.listen(0), 'listening');
  const before = ukl.stats().shortcuts;
  for (const size of [1, 5000, 3_000_000]) {
    const body = randomBytes(size);
    const request = http.request({ port: server.address().port, method: 'POST' }).end(body);
    assert.ok(body.equals(await buffer((await once(request, 'response'))[0])));
  }
  assert.ok(ukl.stats().shortcuts >= before + 12);
  server.closeAllConnections();
  server.close();
});

test('a TCP socket counts one shortcut a call, and a file none', async () => {
  const [a, b] = (await socketPair()).map((socket) => socket._handle.fd);
  const parts = [Buffer.alloc(2), Buffer.alloc(3)];
  const { shortcuts } = counted(() => {
    fs.writevSync(a, [Buffer.from('ab'), Buffer.from('cd')]);
    fs.writeSync(a, 'ef');
    assert.equal(fs.readvSync(b, parts), 5);
    assert.equal(fs.readSync(b, Buffer.alloc(9)), 1);
    assert.throws(() => fs.readSync(b, Buffer.alloc(9)), { code: 'EAGAIN' });
    fs.writeFileSync('/tmp/file', 'text');
    assert.equal(fs.readFileSync('/tmp/file', 'utf8'), 'text');
  });
  assert.equal(String(Buffer.concat(parts)), 'abcde');
  assert.equal(shortcuts, 5);
});

test('the send and receive families behave as the system calls do', () => probe('tcp_calls'));
