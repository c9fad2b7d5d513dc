// SPDX-License-Identifier: MIT
//
// Runs inside the guest, where the helpers are: ukl run helper.test.ts
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { test } from 'node:test';
import { shortcut } from 'ukl';

test('greet fills a buffer, and refuses one that is too small', () => {
  const greet = shortcut('greet');
  const buffer = Buffer.alloc(128);
  assert.match(buffer.toString('utf8', 0, greet('Ada', buffer)), /Ada/);
  assert.throws(() => greet('Ada', Buffer.alloc(1)), { code: 'EMSGSIZE' });
});

test('bytes_received counts what the peer sent', async (t) => {
  const server = createServer().listen(8081);
  const client = connect(8081, '127.0.0.1');
  t.after(() => {
    client.destroy();
    server.close();
  });
  const [socket] = (await once(server, 'connection')) as [Socket];
  client.write('12345');
  await once(socket, 'data');
  assert.equal(shortcut('bytes_received')(socket), 5);
});
