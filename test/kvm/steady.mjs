// SPDX-License-Identifier: MIT
//
// KVM's own count of a guest's writes to CR4, in a minute of logging.
import { join } from 'node:path';
import t from 'tap';
import { onKvm } from '../../harness/kvm-host.mjs';
import { BUILD_ON_DEFAULT_KERNEL } from '../disk/uefi.mjs';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole, cli } from '../support/guest.mjs';

const SERVER = `require('http').createServer().listen(80, () => {
  setInterval(() => console.log('ring', require('ukl').status().ring), 200);
});`;

await t.test('writes to CR4', { timeout: 0 }, async (t) => {
  const folder = makeFolder(t);
  const script = join(makeFolder(t, { 'server.cjs': SERVER }), 'server.cjs');
  const [file, disk, kernel] = ['file', 'disk', 'kernel'].map((name) => join(folder, name));
  await succeed([...cli, 'build', '-o', file, script]);
  await succeed([...BUILD_ON_DEFAULT_KERNEL, '-o', disk, script]);
  // OVMF in a nested guest aborts the emulator, so QEMU loads what the firmware would.
  await succeed(['mcopy', '-i', `${disk}@@1M`, '::EFI/BOOT/BOOTX64.EFI', kernel]);

  const counter = [join(import.meta.dirname, 'steady-counter.mjs'), file, disk, kernel];
  t.plan(5);
  for await (const result of onKvm(counter, { folders: [folder], nested: true })) {
    const { name, flips, writes, lines, output } = result;
    checkConsole(output);
    const isRight = lines > 50 && (flips ? writes > 0 : writes === 0);
    t.ok(isRight, `${name}: ${writes} writes, for ${lines} lines from ring 0`);
  }
});
