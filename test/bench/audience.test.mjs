// SPDX-License-Identifier: MIT
//
// A broadcast's figure means nothing if a server can earn it by leaving someone out.
import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import '../../dist/typescript/register.js';

const { startAudience } = await import('../../bench/broadcast/client.mts');

/** Asks for 100 deliveries, of a server that calls `tell(socket, chunk)` once all have joined. */
async function listenTo(t, tell) {
  const sockets = [];
  let joined = false;
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.on('data', (chunk) => {
      for (const each of sockets) joined ? tell(each, chunk) : each.write(chunk);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const audience = await startAudience(server.address().port, { connections: 5, pipeline: 2 });
  joined = true;
  return audience.run(100).finally(() => audience.close());
}

t.test('it counts each line once for each connection', async (t) => {
  let lines = 0;
  const count = (socket, chunk) => {
    lines += String(chunk).split('\n').length - 1;
    socket.write(chunk);
  };
  t.same([await listenTo(t, count), lines], [{ requests: 100 }, 100]);
});

t.test('it refuses a server that cheats', async (t) => {
  const damaged = (socket, chunk) => socket.write(String(chunk).replace('a', 'b'));
  const twice = (socket, chunk) => socket.write(Buffer.concat([chunk, chunk]));
  const gone = (socket) => socket.destroy();
  await t.rejects(listenTo(t, damaged), /wrong line/);
  await t.rejects(listenTo(t, twice), /wrong line/);
  await t.rejects(listenTo(t, gone), /hung up|ECONNRESET/);
});
