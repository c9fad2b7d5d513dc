// SPDX-License-Identifier: MIT
//
// Debian's own redis-server and memcached, as installed, in ring 0.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { freePorts, launch, root } from '../support/guest.mjs';
import { client, converse, redisBenchmark } from './clients.mjs';

const probe = makeFolder(t);
execFileSync('gcc', [
  ...['-O2', '-Wall', '-Wextra', '-Werror', '-shared', '-fPIC', `-I${root}/native/include`],
  ...['-o', join(probe, 'probe.so'), join(root, 'test/examples/report-on-close.c')],
]);

const SWITCHES = ['--bypass', '--shortcuts'];

/** Boots a server on port 7000, lets `use` talk to it, and resolves to each thread's last report. */
async function serve(t, args, [ready, stream], use) {
  const [port] = await freePorts(1);
  const preload = ['-v', `${probe}:/probe:ro`, '-e', 'LD_PRELOAD=/probe/probe.so'];
  const guest = launch(['--cpus', '2', '-p', `${port}:7000`, ...preload, ...args]);
  t.teardown(() => guest.stop());
  await guest.waitFor(ready, stream);
  await use(port);
  const { status, stderr } = await guest.stop();
  t.equal(status, 0, 'it shuts down on SIGTERM');

  const threads = new Map();
  for (const match of stderr.matchAll(/thread (\d+) ring (\d) bypassed (\d+) shortcuts (\d+)/g)) {
    const [thread, ring, bypassed, shortcuts] = match.slice(1).map(Number);
    threads.set(thread, { ring, bypassed, shortcuts });
  }
  t.same(new Set([...threads.values()].map(({ ring }) => ring)), new Set([0]), 'all in ring 0');
  return [...threads.values()];
}

const REDIS = ['/usr/bin/redis-server', '--port', '7000', '--save', '', '--protected-mode', 'no'];
const REDIS_READY = ['Ready to accept', 'stdout'];

t.test('redis-server with --bypass --shortcuts', async (t) => {
  const [main] = await serve(t, [...SWITCHES, ...REDIS], REDIS_READY, async (port) => {
    const titles = await redisBenchmark(port, 'set,get,incr,lpush', ['-n', '1000']);
    t.same(titles, ['SET', 'GET', 'INCR', 'LPUSH']);
    t.equal(await client('redis-cli', port, ['get', 'counter:__rand_int__']), '1000\n');
    t.equal(await client('redis-cli', port, ['llen', 'mylist']), '1000\n');
  });
  t.ok(main.shortcuts >= 2 * 4000, 'each request was read and answered by shortcuts', main);
  t.ok(main.bypassed > 0, 'other calls were bypassed', main);
});

t.test('redis-server without them takes neither', async (t) => {
  const [main] = await serve(t, REDIS, REDIS_READY, async (port) => {
    t.equal(await client('redis-cli', port, ['ping']), 'PONG\n');
  });
  t.same(main, { ring: 0, bypassed: 0, shortcuts: 0 });
});

t.test('memcached on four threads, with --bypass --shortcuts', async (t) => {
  const args = [...SWITCHES, '/usr/bin/memcached', '-p', '7000', '-u', 'root', '-t', '4', '-vv'];
  const threads = await serve(t, args, ['server listening', 'stderr'], async (port) => {
    t.match(await client('memccapable', port, ['-t', '120']), /All tests passed/);
    // It deals connections to its workers in turn.
    for (let i = 0; i < 8; i++) await converse(port, 'version\r\n', 'quit\r\n');
  });
  const serving = threads.filter(({ bypassed, shortcuts }) => bypassed > 0 && shortcuts > 0);
  t.equal(serving.length, 4, 'each worker took shortcuts and bypassed', { threads });
});
