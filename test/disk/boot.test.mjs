// SPDX-License-Identifier: MIT
//
// A disk under OVMF, as far as the default kernel's drivers reach.
import { copyFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { succeed } from '../support/command.mjs';
import { e2fs, isClean } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { application, attach, BUILD_ON_DEFAULT_KERNEL, servesAndStops, uefi } from './uefi.mjs';

const dir = makeFolder(t);
const [a, b, foreign, twin] = ['a', 'b', 'foreign', 'twin'].map((name) => join(dir, name));
const virtio = (...files) => files.flatMap((file) => attach(file, 'virtio-blk'));

async function build(name, options) {
  const script = application(t, { version: name });
  const file = join(dir, name);
  const advice = await succeed([...BUILD_ON_DEFAULT_KERNEL, '-o', file, ...options, script]);
  return { file, advice };
}

const disks = ['--disk', `${a}:/a:8M`, '--disk', `${b}:/var/lib/a long näme/b:8M`];
const { file, advice } = await build('new', disks);
t.match(advice, 'For /a, attach an ext4 disk with the label "/a".');

await t.test('grown, with new GUIDs, and behind other disks', async (t) => {
  await succeed(['/sbin/sgdisk', '--randomize-guids', file]);
  truncateSync(file, 2 ** 30);
  e2fs('mke2fs', '-t', 'ext4', foreign, '8M');
  const old = await build('old', []);
  const machine = await uefi(t, file, { before: virtio(old.file, foreign, b, a) });
  await machine.ready();

  const seen = await machine.ask(() => {
    const fs = require('fs');
    fs.writeFileSync('/a/note', 'a');
    fs.writeFileSync('/var/lib/a long näme/b/note', 'b');
    fs.writeFileSync('/dev/console', 'by the console\n');
    return [fs.readFileSync('version', 'utf8'), process.stdout.isTTY];
  });
  t.same(seen, ['new', true], 'its own application, on a terminal');
  await machine.ask(() => void process.on('exit', () => console.log('~'.repeat(20_000))));
  // What the kernel runs when Hyper-V asks it to shut down.
  const poweroff = () => {
    const program = require('fs').readFileSync('/proc/sys/kernel/poweroff_cmd', 'utf8');
    require('child_process').exec(`sleep 1; ${program}`);
  };
  // A serial port drops bytes if the kernel prints while its reader keeps it waiting.
  // A stream that is paused would go on reading, into its buffer.
  const { _handle: reader } = machine.child.stdout;
  async function readSlowly() {
    while (machine.child.exitCode === null && !machine.output.includes('Power down')) {
      reader.readStop();
      await sleep(100);
      reader.readStart();
      await sleep(1);
    }
  }
  await servesAndStops(t, machine, async () => {
    await machine.ask(poweroff);
    await readSlowly();
  });
  t.match(machine.output, /^by the console\r$/m);
  const lastWords = machine.output.split('asked to stop')[1];
  t.equal(lastWords.match(/~/g)?.length, 20_000, 'no output is lost');

  const notes = [a, b].map((disk) => e2fs('debugfs', '-R', 'cat note', disk));
  t.same(notes, ['a', 'b'], 'each --disk is mounted by its label');
  t.ok(isClean(a) && isClean(b));
});

await t.test('of two disks with one label, it takes neither', async (t) => {
  copyFileSync(a, twin);
  const machine = await uefi(t, file, { after: virtio(a, twin, b) });
  t.match(await machine.off(), /cannot choose the disk for \/a \(\S+ and \S+ both have the label/);
});
