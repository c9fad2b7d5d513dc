// SPDX-License-Identifier: MIT
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { e2fs, isClean } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { run } from '../support/guest.mjs';
import { agent, build, hosted, standalone } from './machines.mjs';

const cat = (file, path) => e2fs('debugfs', '-R', `cat ${path}`, file);

await t.test('ukl run creates a disk, and keeps what is written', async (t) => {
  const script = agent(t);
  const disk = join(dirname(script), 'my: data,1.img');
  const inner = join(makeFolder(t), 'inner.img');
  const shared = makeFolder(t, { note: 'shared' });
  const guest = await hosted(t, [
    ...['--disk', `${inner}:/data/inner:8M`, '-v', `${shared}:/data/shared`],
    ...['--disk', `${disk}:/data:32M`, script],
  ]);
  const seen = await guest.ask(() => {
    const fs = require('fs');
    fs.writeFileSync('/data/a', 'outer');
    fs.writeFileSync('/data/inner/a', 'inner');
    let full;
    try {
      fs.writeFileSync('/data/inner/big', Buffer.alloc(2 ** 24));
    } catch ({ code }) {
      full = code;
    }
    return [fs.readdirSync('/app'), fs.readFileSync('/data/shared/note', 'utf8'), full];
  });
  t.same(seen, [['agent.cjs'], 'shared', 'ENOSPC'], 'it is not packed, and mounts nest');

  const second = await run(['--disk', `${disk}:/data`, script]);
  t.match(second, { status: 125, stderr: `the disk ${disk} is in use by another machine` });
  t.has(await guest.stop(), { status: 128 + 15 });

  t.equal(statSync(disk).size, 32 * 2 ** 20);
  t.same([cat(disk, 'a'), cat(inner, 'a')], ['outer', 'inner']);
  t.same([isClean(disk), isClean(inner)], [true, true], 'both were unmounted');
});

await t.test('a built file', async (t) => {
  const folder = makeFolder(t, { other: randomBytes(4096) });
  const [first, second, other] = ['first', 'second', 'other'].map((name) => join(folder, name));
  const file = await build(t, ['--disk', `${first}:/b:16M`, '--disk', `${second}:/a:16M`]);

  const drives = [other, first, second].map((path) => `if=virtio,format=raw,file=${path}`);
  const machine = standalone(
    t,
    file,
    drives.flatMap((drive) => ['-drive', drive]),
  );
  await machine.ready();
  await machine.ask(() => {
    for (const at of ['/a', '/b']) require('fs').writeFileSync(`${at}/note`, `at ${at}`);
  });
  await machine.qmp('system_powerdown');
  await machine.off();
  t.same([cat(first, 'note'), cat(second, 'note')], ['at /b', 'at /a'], 'takes disks in order');
  t.ok(isClean(first), 'and the power button has written them out');

  const guest = await hosted(t, ['--disk', `${first}:/a:1G`, '--disk', `${second}:/b`, file]);
  const note = await guest.ask(() => require('fs').readFileSync('/a/note', 'utf8'));
  t.equal(note, 'at /b', 'under ukl run, each goes where it is told');
  t.match(await guest.stop(), { stderr: /first exists, and stays 16 MiB/ });

  t.match(await run(['--disk', `${first}:/b`, file]), {
    status: 125,
    stderr: /cannot find the disk for \/a \(give `ukl run` a --disk/,
  });
});

await t.test('what is refused is left as it was', async (t) => {
  const script = agent(t);
  const precious = randomBytes(100_000);
  const cwd = makeFolder(t, { precious, empty: '', 'folder/a': '' });
  writeFileSync(join(cwd, 'ext2'), Buffer.alloc(2 ** 20));
  e2fs('mke2fs', '-t', 'ext2', join(cwd, 'ext2'));
  const before = readdirSync(cwd);

  const refusals = [
    [['precious:/data:1G'], /precious is not a raw ext4 image, and ukl never formats/],
    [['empty:/data:1G'], /empty is not a raw ext4 image/],
    [['ext2:/data'], /has no journal\n.*tune2fs -j/],
    [['folder:/data'], /not a regular file\n.*use -v/],
    [['new:/data'], /new does not exist\n.*add a SIZE/],
    [['no/such:/data:1G'], /no does not exist/],
    [['precious/x:/data:1G'], /cannot create the disk/],
    [['new:data:1G'], /GUEST is absolute/],
    [['new:/data:ro'], /expected a size/],
    [['new:/data:1M'], /at least 8M/],
    [['new:/usr:1G'], /would hide/],
    [['new:/a:1G', './new:/b:1G'], /given twice/],
    [['new:/a:1G', 'newer:/a/:1G'], /both at \/a/],
  ];
  for (const [disks, stderr] of refusals) {
    const result = await run([...disks.flatMap((disk) => ['--disk', disk]), script], { cwd });
    t.match(result, { status: 125, stderr }, disks.join(' '));
  }
  t.same(readdirSync(cwd), before);
  t.ok(readFileSync(join(cwd, 'precious')).equals(precious));
});
