// SPDX-License-Identifier: MIT
//
// A figure means nothing if a server can earn it with wrong replies.
import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { echo } from '../../bench/lib/protocols.mjs';
import { startLoad } from '../../bench/lib/clients.mjs';

/** Makes 400 requests of a server that calls `answer(socket, chunk)`. */
async function loadOn(t, answer, { pipeline = 1, size = 14, smallest } = {}) {
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('data', (chunk) => answer(socket, chunk)).on('error', () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const client = await startLoad(
    server.address().port,
    { connections: 5, pipeline, smallest },
    echo(size),
  );
  return client.run(400).finally(() => client.close());
}

t.test('it makes the requests that it reports', async (t) => {
  let bytes = 0;
  const count = (socket, chunk) => {
    bytes += chunk.length;
    socket.write(chunk);
  };
  const { requests, p50Us, p99Us } = await loadOn(t, count, { pipeline: 16, size: 65536 });
  t.equal(requests, 400);
  t.equal(bytes, (400 + 5 * 16) * 65536, 'and one pipeline as each connection opens');
  t.ok(p50Us > 0 && p99Us >= p50Us);
});

t.test('it mixes sizes, the same ones each time', async (t) => {
  const mixed = { smallest: 8, size: 200 };
  const sizesSeen = async () => {
    const sizes = [];
    await loadOn(t, (socket, chunk) => (sizes.push(chunk.length), socket.write(chunk)), mixed);
    return sizes.sort((a, b) => a - b);
  };
  const sizes = await sizesSeen();
  t.ok(sizes[0] >= 8 && sizes.at(-1) <= 200 && new Set(sizes).size > 150);
  t.same(await sizesSeen(), sizes);
  const damaged = (socket, chunk) => socket.write(chunk.fill(0, chunk.length - 1));
  await t.rejects(loadOn(t, damaged, mixed), /wrong reply/);
});

t.test('it refuses a server that cheats', async (t) => {
  let first;
  const stale = (socket, chunk) => socket.write((first ??= chunk));
  const damaged = (socket, chunk) => socket.write(chunk.fill(0, chunk.length - 1));
  const twice = (socket, chunk) => socket.write(Buffer.concat([chunk, chunk]));
  const gone = (socket) => socket.end();
  await t.rejects(loadOn(t, stale), /wrong reply at byte 0/);
  await t.rejects(loadOn(t, damaged), /wrong reply at byte 13/);
  await t.rejects(loadOn(t, twice), /more than its reply/);
  await t.rejects(loadOn(t, gone), /closed a connection/);
});
