// SPDX-License-Identifier: MIT
import t from 'tap';
import { start } from '../support/guest.mjs';
import { client, converse, example } from './clients.mjs';

const guest = await start(['--cpus', '2', example('memcached'), '2'], { ports: [11211] });
const ask = (...parts) => converse(guest.port, ...parts, 'quit\r\n');
t.teardown(() => guest.stop());

t.test('memccapable', async (t) => {
  t.match(await client('memccapable', guest.port, ['-a', '-t', '120']), /All tests passed/);
});

t.test('the threads share the port and the cache', async (t) => {
  const [clients, each] = [32, 100];
  await ask('set count 0 0 1\r\n0\r\n');
  const threads = new Set();
  const conversations = Array.from({ length: clients }, () =>
    ask('stats\r\n', 'incr count 1 noreply\r\n'.repeat(each)),
  );
  for (const reply of await Promise.all(conversations)) {
    threads.add(/STAT thread (\d+)\r\nSTAT ring 0/.exec(reply)?.[1]);
  }
  t.same([...threads].sort(), ['1', '2'], 'both threads serve, in ring 0');
  t.equal(await ask('get count\r\n'), `VALUE count 0 4\r\n${clients * each}\r\nEND\r\n`);
});

t.test('the wire', async (t) => {
  const reply = await ask('set k 7 0 4\r', '\n\xff\r\n', '\0\r\nget k\r\n');
  t.equal(reply, 'STORED\r\nVALUE k 7 4\r\n\xff\r\n\0\r\nEND\r\n', 'any bytes, split anywhere');
  t.equal(await ask('set k 0 -1 1\r\nx\r\nget k\r\n'), 'STORED\r\nEND\r\n', 'items expire');
  t.equal(await ask('constructor\r\nincr k x\r\n'), 'ERROR\r\nERROR\r\n');
  t.match(await converse(guest.port, 'set k 0 0 99999\r\n'), /^SERVER_ERROR object too large/);
});
