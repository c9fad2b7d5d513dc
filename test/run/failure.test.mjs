// SPDX-License-Identifier: MIT
//
// A failure of the kernel or of QEMU gives 125 and its cause. It never hangs and never gives 0.
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { run, start } from '../support/guest.mjs';
import { withTestHelpers } from '../support/probe.mjs';
import { monitor, qemuOf } from './host.mjs';

const IDLE = ['/bin/sh', '-c', 'echo ready; sleep 9999'];
const expected = { allowKernelWarnings: true };
const folder = makeFolder(t, {
  'oops.js': `require('ukl').shortcut('test_fatal_null')(8);`,
  'warn.js': `require('ukl').shortcut('test_fatal_warning')();`,
});

t.test('an oops panics, and shows its trace', async (t) => {
  t.match(await run([...withTestHelpers, join(folder, 'oops.js')], expected), {
    status: 125,
    stdout: /^$/,
    stderr:
      /kernel panicked: Fatal exception\n.*NULL pointer dereference[^]*RIP: .*test_fatal_null/,
  });
});

t.test('the harness fails on a warning that the run survives', async (t) => {
  await t.rejects(
    run([...withTestHelpers, join(folder, 'warn.js')]),
    /kernel warned[^]*WARNING:.*test_fatal_warning/,
  );
});

t.test('a panic that never resets the machine still ends the run', async (t) => {
  const socket = join(makeFolder(t), 'qmp, socket');
  const options = ['--qmp', socket, '--kernel-arg', 'unknown_nmi_panic', '--kernel-arg', 'panic=0'];
  const guest = await start([...options, ...IDLE], expected);
  await monitor(socket, 'inject-nmi');
  t.match(await guest.done, { status: 125, stderr: /kernel panicked: NMI: Not continuing/ });
});

t.test('a panic during boot', async (t) => {
  const result = await run(['--kernel-arg', 'rdinit=/none', ...IDLE], expected);
  t.match(result, { status: 125, stderr: /kernel panicked: VFS: Unable to mount root/ });
});

t.test('a guest that powers off has not succeeded', async (t) => {
  const result = await run(['/bin/sh', '-c', 'poweroff -f']);
  t.match(result, { status: 125, stderr: /the guest stopped with no exit status/ });
});

t.test('a step of init that fails is named', async (t) => {
  const result = await run(['-v', `${folder}:/etc/passwd/x`, ...IDLE]);
  t.match(result, { status: 125, stderr: /the guest cannot create \/etc\/passwd\/x: Not a dir/ });
});

t.test('QEMU ended from outside', async (t) => {
  const guest = await start(IDLE);
  process.kill(qemuOf(guest.child.pid), 'SIGTERM');
  t.match(await guest.done, { status: 125, stderr: /QEMU ended[^]*terminating on signal 15/ });
});

t.test('a guest that has frozen can still be stopped', async (t) => {
  const guest = await start(IDLE);
  process.kill(qemuOf(guest.child.pid), 'SIGSTOP');
  t.equal((await guest.stop('SIGTERM')).status, 128 + 15);
});
