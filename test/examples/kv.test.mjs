// SPDX-License-Identifier: MIT
import { randomBytes } from 'node:crypto';
import Redis from 'ioredis';
import t from 'tap';
import { start } from '../support/guest.mjs';
import { client, converse, example, redisBenchmark } from './clients.mjs';

const guest = await start([example('kv')], { ports: [6379] });
const { port } = guest;
const cli = (...words) => client('redis-cli', port, words);
t.teardown(() => guest.stop());

t.test('redis-cli', async (t) => {
  t.match(await cli('info'), /^ring:0/m);
  t.equal(await cli('set', 'greeting', 'grüß dich'), 'OK\n');
  t.equal(await cli('get', 'greeting'), 'grüß dich\n');
  t.match(await cli('incr', 'greeting'), /not an integer/);
  t.match(await cli('get'), /wrong number of arguments/);
  t.match(await cli('constructor'), /unknown command/);
});

t.test('redis-benchmark', async (t) => {
  const titles = await redisBenchmark(port, 'ping,set,get,incr', ['-n', '1600', '-P', '16']);
  t.same(titles, ['PING_INLINE', 'PING_MBULK', 'SET', 'GET', 'INCR']);
  t.equal(await cli('get', 'counter:__rand_int__'), '1600\n', 'each INCR ran once');
});

t.test('ioredis', async (t) => {
  const redis = new Redis({ port, host: '127.0.0.1', retryStrategy: () => null });
  t.teardown(() => redis.disconnect());
  const value = randomBytes(1 << 20);
  await redis.set('bytes', value);
  t.ok(value.equals(await redis.getBuffer('bytes')), 'a megabyte of any bytes comes back');

  const replies = await redis.pipeline().incr('n').incr('n').mget('n', 'no').del('n', 'no').exec();
  t.same(
    replies.map(([error, reply]) => error ?? reply),
    [1, 2, ['2', null], 1],
  );
  t.equal(await redis.quit(), 'OK');
});

t.test('the wire', async (t) => {
  const split = ['*2\r', '\n$4\r\nEC', 'HO\r\n$2\r\nhi', '\r\nquit\r\nping\r\n'];
  t.equal(await converse(port, ...split), '$2\r\nhi\r\n+OK\r\n', 'a command may end anywhere');
  for (const bad of ['*x\r\n', '*1\r\n$-5\r\n', '*1\r\n$999999999\r\n']) {
    t.match(await converse(port, bad), /^-ERR Protocol error/, JSON.stringify(bad));
  }
  t.equal(await cli('ping'), 'PONG\n', 'the server carries on');
});
