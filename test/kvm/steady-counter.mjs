// SPDX-License-Identifier: MIT
//
// Runs on the KVM host, as its root. Its arguments are a built file, a disk and that disk's kernel.
import { appendFileSync, mkdtempSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { background } from '../support/command.mjs';
import { cli } from '../support/guest.mjs';

const [file, disk, kernel] = process.argv.slice(2);
// The host's processor is an emulated AMD. It has no decode assists, so `kvm_cr` never fires.
const SVM_EXIT_WRITE_CR4 = 0x14;
const EVENT = '/sys/kernel/tracing/events/kvm/kvm_exit';
appendFileSync(`${EVENT}/trigger`, `hist:keys=exit_reason if exit_reason == ${SVM_EXIT_WRITE_CR4}`);
const count = () => Number(/Hits: (\d+)/.exec(readFileSync(`${EVENT}/hist`, 'utf8'))[1]);

const ukl = (...options) => [...cli, 'run', '--accel=kvm', '--network=isolated', ...options, file];
const qemu = (...args) => [
  ...'qemu-system-x86_64 -nodefaults -display none -serial stdio -M q35 -m 1G'.split(' '),
  ...['-accel', 'kvm', '-cpu', 'host', '-nic', 'user,model=virtio-net-pci,restrict=on', ...args],
];
const sidecar = ['--sidecar', 'while sleep 1; do :; done'];
const drive = `if=virtio,format=raw,snapshot=on,file=${disk}`;

for (const [name, command, flips] of [
  ['under ukl run', ukl()],
  ['with a sidecar, which shows that they are counted', ukl(...sidecar), true],
  ['with a sidecar and --unguarded', ukl(...sidecar, '--unguarded')],
  ['a file that boots by itself', qemu('-kernel', file)],
  ['a disk', qemu('-kernel', kernel, '-drive', drive)],
]) {
  // For /tmp itself QEMU would put its snapshot in /var/tmp, which this host lacks.
  const machine = background(command, { env: { TMPDIR: mkdtempSync('/tmp/run-') } });
  const lines = () => machine.output.split('ring 0').length;
  await machine.waitFor(/ring 0/);
  // The first check of the clock may find something to correct.
  await sleep(12_000);
  const [writesBefore, linesBefore] = [count(), lines()];
  await sleep(60_000);
  const counts = { writes: count() - writesBefore, lines: lines() - linesBefore };
  console.log(JSON.stringify({ name, flips, ...counts, output: machine.output }));
  machine.child.kill();
  await machine.done;
}
