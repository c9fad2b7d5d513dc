// SPDX-License-Identifier: MIT
//
// Debian's bpftrace, beside an application in ring 0.
import { join } from 'node:path';
import t from 'tap';
import { ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { start } from '../support/guest.mjs';

const CALLS = 25;
const NAP_MS = 2;

const folder = makeFolder(t, {
  'nap.c': `// SPDX-License-Identifier: GPL-2.0-only
    #include <linux/delay.h>
    #include <ukl_shim.h>
    UKL_SHORTCUT(nap) { fsleep(${NAP_MS}000); return 0; }`,
  // Each signal brings that many writes and naps.
  'server.js': `
    const net = require('net');
    const { shortcut, status } = require('ukl');
    const server = net.createServer((socket) => socket.resume()).listen(0, '127.0.0.1', () => {
      const client = net.connect(server.address().port, '127.0.0.1', () => console.log(status().ring));
      process.on('SIGUSR2', () => {
        for (let i = 0; i < ${CALLS}; i++) client.write('x'), shortcut('nap')();
        client.end();
      });
    });`,
});

const SCRIPT = `
  kprobe:tcp_sendmsg { @sends = count(); @bytes = sum(arg2); @family = ((struct sock *)arg0)->__sk_common.skc_family; }
  kprobe:ukl_helper_nap { @start[tid] = nsecs; }
  kretprobe:ukl_helper_nap { @naps = count(); @least = min(nsecs - @start[tid]); delete(@start[tid]); }
  interval:ms:100 /!@begun/ { @begun = 1; system("kill -USR2 $UKL_APP_PID"); }
  tracepoint:syscalls:sys_enter_shutdown { exit(); }`;

await t.test('bpftrace counts tcp_sendmsg, and times a helper', async (t) => {
  const name = `tracing-${process.pid}`;
  const options = ['--tracing', '--with', 'bpftrace', '--shim', join(folder, 'nap.c')];
  const guest = await start([...options, '--name', name, join(folder, 'server.js')]);
  t.equal(guest.stdout, '0\n', 'in ring 0');

  const result = await ukl(['exec', name, 'bpftrace', '--unsafe', '-e', SCRIPT]);
  t.has(result, { status: 0, stderr: '' });
  const maps = [...result.stdout.matchAll(/^@(\w+): (\d+)$/gm)];
  const { least, ...counts } = Object.fromEntries(maps.map(([, key, value]) => [key, +value]));
  t.has(counts, { sends: CALLS, bytes: CALLS, naps: CALLS, family: 2 }, result.stdout);
  t.ok(least >= NAP_MS * 1e6, `the shortest nap took ${least} ns`);
  await guest.stop();
});
