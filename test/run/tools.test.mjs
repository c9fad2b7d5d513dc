// SPDX-License-Identifier: MIT
//
// Linux stays Linux: its usual tools work on the ring-0 Node.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { freePorts, run, start } from '../support/guest.mjs';
import { long, TOGGLES } from '../support/long.mjs';

const folder = makeFolder(t, {
  // Keeps busy, in V8 and in system calls, until a sidecar has finished.
  'busy.js': `
    const fs = require('fs');
    const sink = fs.openSync('/dev/null', 'w');
    console.log('ring', require('ukl').status().ring);
    fs.writeFileSync('/tmp/ready', '');
    while (!fs.existsSync('/tmp/done')) {
      fs.writeSync(sink, 'a traced write');
      JSON.parse(JSON.stringify(Array.from({ length: 2000 }, (_, i) => ({ i }))));
    }`,
});
const busy = join(folder, 'busy.js');
const once = (command) =>
  `until [ -e /tmp/ready ]; do sleep 0.1; done; ${command}; touch /tmp/done`;

t.test('sidecars run in ring 3, on standard error, until the application ends', async (t) => {
  const ring = `node -p "'sidecar ring ' + require('ukl').status().ring"`;
  const lasting = `trap 'echo "$NAME wound up"; exit' TERM; sleep 9999 & wait`;
  const sidecars = ['--sidecar', once(ring), '--sidecar', lasting, '--sidecar', 'exit 9'];
  const result = await run([...sidecars, '-e', 'NAME=second', busy]);
  t.has(result, { status: 0, stdout: 'ring 0\n' });
  t.match(result.stderr, /sidecar ring 3\n[^]*second wound up\n/);
});

for (const options of TOGGLES) {
  t.test(`strace ${options.join(' ')}`, async (t) => {
    const trace = `strace -e trace=write -p $UKL_APP_PID 2>&1 | { grep -m 3 traced; killall strace; }`;
    const result = await run([...options, '--with', 'strace', '--sidecar', once(trace), busy]);
    t.has(result, { status: 0, stdout: 'ring 0\n' });
    t.match(result.stderr, /(write\(\d+, "a traced write", 14\) += 14\n){3}/);
  });
}

if (long) {
  t.test('perf record, with call chains', async (t) => {
    const record = 'perf record -e cpu-clock -F 500 -g -o /tmp/data -p $UKL_APP_PID -- sleep 2';
    const report = 'perf script -i /tmp/data -F ip,sym,dso --no-demangle';
    const result = await run(['--with', 'perf', '--sidecar', once(`${record}; ${report}`), busy]);
    t.has(result, { status: 0, stdout: 'ring 0\n' });
    t.match(result.stderr, /Json\w+ \(\/usr\/local\/bin\/node\)\n.+\(\/usr\/local\/bin\/node\)/);
    t.match(result.stderr, /[a-z]\w+ \(\[kernel\.kallsyms\]\)/);
  });
}

t.test('--gdb stops the kernel at a breakpoint, and lets it go on', async (t) => {
  const [port] = await freePorts(1);
  const guest = await start(['--gdb', port, busy]);
  const [, vmlinux] = await guest.waitFor(/to debug: gdb (.+) -ex/, 'stderr');
  const commands = [`target remote 127.0.0.1:${port}`, 'hbreak vfs_write', 'continue', 'detach'];
  const args = ['-nx', '-batch', vmlinux, ...commands.flatMap((command) => ['-ex', command])];
  t.match((await promisify(execFile)('gdb', args)).stdout, /Breakpoint 1, .*vfs_write/);
  t.equal((await guest.stop('SIGINT')).status, 128 + 2);
});

t.test('--icount makes the clock count instructions', async (t) => {
  const cwd = makeFolder(t, {
    'loop.c': `
      #include <stdio.h>
      #include <time.h>
      int main(void) {
        struct timespec step, a, b;
        long left = 50000000;
        clock_getres(CLOCK_MONOTONIC, &step);
        clock_gettime(CLOCK_MONOTONIC, &a);
        __asm__ volatile("1: dec %0; jnz 1b" : "+r"(left));
        clock_gettime(CLOCK_MONOTONIC, &b);
        printf("%ld %ld", step.tv_nsec, (b.tv_sec - a.tv_sec) * 1000000000 + b.tv_nsec - a.tv_nsec);
      }`,
  });
  await promisify(execFile)('gcc', ['loop.c', '-o', 'loop'], { cwd });
  const { stdout } = await run(['--icount', 'loop'], { cwd });
  const [step, took] = stdout.split(' ').map(Number);
  t.ok(Math.abs(took / 1e8 - 1) < 0.02, `100 million instructions took ${took} ns`);
  t.equal(step, 1, 'timers are precise from the start');
});
