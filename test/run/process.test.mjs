// SPDX-License-Identifier: MIT
//
// Arguments, variables, streams, signals and the status: `ukl run` must pass for `node`.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { errorsOf, launch, run, start } from '../support/guest.mjs';
import { long } from '../support/long.mjs';
import { isRunning, qemuOf, shell } from './host.mjs';

const script = (t, source) => join(makeFolder(t, { 'main.js': source }), 'main.js');

t.test('arguments and variables arrive unchanged', async (t) => {
  const texts = ['', ' ', 'a "b" \'c\' $d `e` \\', 'two\nlines\r\n', 'é漢😀', 'a,b=c', '--help'];
  const args = [...texts, '--', '-p', '--env-file=none', 'x'.repeat(120_000)];
  const env = Object.fromEntries([...texts, 'y'.repeat(120_000)].map((text, i) => [`V${i}`, text]));
  const main = script(
    t,
    `console.log(JSON.stringify([process.argv.slice(2), process.env, require('ukl').status().ring]));
     console.error('to stderr');
     process.exitCode = 42;`,
  );
  writeFiles(join(main, '..'), { '.env': 'export FILED="from a file"' });
  const options = [
    ...Object.entries(env).flatMap((pair) => ['-e', pair.join('=')]),
    ...['-e', 'PASSED', '-e', 'UKL_TEST_UNSET', '--env-file', join(main, '../.env')],
  ];
  // Node would take the application's --env-file for its own too, were it not after a "--".
  const result = await run([...options, main, ...args], { env: { PASSED: 'on', SECRET: 'kept' } });
  const base = { PATH: '/usr/local/bin:/usr/bin:/bin', HOME: '/root' };
  t.strictSame(JSON.parse(result.stdout), [
    args,
    { ...base, ...env, PASSED: 'on', FILED: 'from a file' },
    0,
  ]);
  t.equal(errorsOf(result), 'to stderr\n');
  t.equal(result.status, 42);
});

t.test('binary input comes back whole, sent early and read late', async (t) => {
  // More than every buffer on the way holds, so that each has to push back.
  const input = randomBytes(24 * 2 ** 20 + 1);
  const main = script(t, `console.error('up'); process.stdin.pipe(process.stdout);`);
  const guest = launch([main], { input, encoding: 'buffer' });
  guest.child.stdout.pause();
  await guest.waitFor(/^up/m, 'stderr');
  await sleep(3000);
  guest.child.stdout.resume();
  const { status, stdout } = await guest.done;
  t.equal(status, 0);
  t.ok(stdout.equals(input));
});

t.test('output and error keep their order in one file, up to process.exit()', async (t) => {
  const main = script(
    t,
    `for (let i = 0; i < 500; i++) (i % 2 ? console.log : console.error)(String(i).padEnd(999));
     process.exit(255);`,
  );
  const { stdout } = await shell(t, `ukl "$1" >"$1.log" 2>&1 </dev/null; echo $?`, [main]).done;
  t.equal(stdout, '255\n');
  const lines = readFileSync(`${main}.log`, 'utf8').match(/^\d.*/gm);
  t.same(lines.map(Number), [...Array(500).keys()]);
});

t.test('a reader that leaves gives the application EPIPE', async (t) => {
  const main = script(
    t,
    `process.stdout.on('error', ({ code }) => process.exit(code === 'EPIPE' ? 7 : 1));
     setInterval(() => console.log('more'), 10);`,
  );
  const guest = await start([main]);
  guest.child.stdout.destroy();
  t.equal((await guest.done).status, 7);
});

t.test("signals reach the application's handlers, and without one end it", async (t) => {
  const main = script(
    t,
    `for (const name of ['SIGINT', 'SIGHUP', 'SIGUSR2', 'SIGTERM']) process.once(name, console.log);
     setInterval(() => {}, 1000);
     console.log('ready');`,
  );
  const guest = await start([main]);
  for (const name of ['SIGINT', 'SIGHUP', 'SIGUSR2', 'SIGTERM']) {
    guest.child.kill(name);
    await t.resolves(guest.waitFor(name), name);
  }
  t.equal((await guest.stop('SIGTERM')).status, 128 + 15);
});

t.test('a signal during boot ends the run', async (t) => {
  const guest = launch(['--verbose', '--kernel-arg', 'rdinit=/none rootdelay=600', script(t, '')]);
  await guest.waitFor('Linux version', 'stderr');
  t.equal((await guest.stop('SIGINT')).status, 128 + 2);
});

t.test('the run ends with the application, whatever it leaves behind', async (t) => {
  const { status, stdout } = await run(['/bin/sh', '-c', 'sleep 9999 & echo $0; kill -SEGV $$']);
  t.same({ status, stdout }, { status: 128 + 11, stdout: '/app/sh\n' });
});

t.test('QEMU does not outlive a ukl that was killed', async (t) => {
  const guest = await start(['/bin/sh', '-c', 'echo ready; sleep 9999']);
  const qemu = qemuOf(guest.child.pid);
  // Stopped, it cannot notice that its channels have closed.
  process.kill(qemu, 'SIGSTOP');
  await t.rejects(guest.stop('SIGKILL'), /ukl ended on SIGKILL/);
  for (let tries = 0; tries < 600 && isRunning(qemu); tries++) await sleep(50);
  if (!t.notOk(isRunning(qemu))) process.kill(qemu, 'SIGKILL');
});

t.test('running out of memory says so and names -m', async (t) => {
  const buffers = script(t, 'for (const held = []; ; ) held.push(Buffer.alloc(2 ** 24, 1));');
  // The kernel prints a stack with its report.
  const killed = await run(['-m', '192M', buffers], { allowKernelWarnings: true });
  t.match(killed, { status: 128 + 9, stderr: /ran out of memory\n.*192 MiB.* -m 384M/ });

  const heap = script(t, 'for (const held = []; ; ) held.push(new Array(1e5).fill(0.5));');
  const aborted = await run(['-e', 'NODE_OPTIONS=--max-old-space-size=16', heap]);
  t.match(aborted, { status: 128 + 6, stderr: /ran out of memory\n.* -m / });
});

// Under KVM, each switch to a task in ring 3 costs two exits and a TLB flush.
if (long) {
  t.test('output does not wake init', async (t) => {
    const { stdout, stderr } = await run([new URL('fixtures/logger.cjs', import.meta.url), '1000']);
    const { ring, switches } = JSON.parse(/^{.*/m.exec(stderr)[0]);
    t.same([ring, stdout], [0, 'line\n'.repeat(990)]);
    t.ok(switches < 50, `init ran ${switches} times, to keep the clock`);
  });
}
