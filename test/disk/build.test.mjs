// SPDX-License-Identifier: MIT
//
// The file that `ukl build --format disk` writes, as other people's tools see it.
import {
  chmodSync,
  copyFileSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  watch,
} from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { which } from '../../dist/host/exec.js';
import { hashFile } from '../../dist/host/files.js';
import { cacheDir } from '../../dist/host/paths.js';
import { readSpan } from '../../dist/image/elf.js';
import { background, succeed, ukl } from '../support/command.mjs';
import { e2fs } from '../support/disk.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { application, BUILD_ON_DEFAULT_KERNEL as BUILD } from './uefi.mjs';

const MIB = 2 ** 20;
const SOURCE_DATE_EPOCH = '1700000000';
const script = application(t);
const dir = makeFolder(t);

const start = (args, { env, ...options } = {}) =>
  background([...BUILD, ...args], { env: { SOURCE_DATE_EPOCH, ...env }, ...options });

async function build(name, args = [script]) {
  const { status, stderr } = await start(['-o', join(dir, name), ...args]).done;
  if (status !== 0) throw new Error(stderr);
  return join(dir, name);
}

const sgdisk = (...args) => succeed(['/sbin/sgdisk', ...args]);

async function partitionsOf(file) {
  const rows = (await sgdisk('--print', file)).matchAll(/^ +\d+ +(\d+) +(\d+) .*B +(\w{4}) /gm);
  return [...rows].map(([, first, last, type]) => ({
    offset: first * 512,
    size: (last - first + 1) * 512,
    type,
  }));
}

const file = await build('app @@1M,x.img');
const sum = await hashFile(file);

await t.test('its tables and file systems are sound', async (t) => {
  const verdict = await sgdisk('--verify', file);
  t.match(verdict, /^No problems found/m);
  t.notMatch(verdict, /Caution|Warning|Creating new/);
  t.match(await succeed(['/sbin/blkid', '-p', file]), 'PTTYPE="gpt"');
  t.equal(statSync(file).size % MIB, 0, 'whole MiB, as Azure asks');

  const [esp, ...layers] = await partitionsOf(file);
  t.equal(esp.type, 'EF00');
  writeFiles(dir, { esp: readSpan(file, esp) });
  t.match(await succeed(['/sbin/fsck.fat', '-nv', join(dir, 'esp')]), '32 bit entries');
  t.equal(layers.length, 3, 'the application, its packages and Node');
  for (const { offset } of layers) {
    t.equal(offset % MIB, 0);
    t.match(await succeed(['/sbin/blkid', '-p', '-O', offset, file]), 'TYPE="squashfs"');
  }
});

await t.test(
  'the same inputs give the same bytes, whatever the settings of the user',
  async (t) => {
    const HOME = makeFolder(t, { '.mtoolsrc': 'nonsense' });
    const env = { SOURCE_DATE_EPOCH, TZ: 'Asia/Tokyo', HOME, UKL_CACHE_DIR: cacheDir() };
    const again = join(dir, 'again.img');
    await succeed([...BUILD, '-o', again, application(t)], { env });
    t.equal(await hashFile(again), sum);

    const guids = (path) => succeed(['partx', '-go', 'UUID,NAME', path]);
    const other = await guids(await build('again.img', [script, 'argument']));
    const words = `${await guids(file)} ${other}`.trim().split(/\s+/);
    t.equal(new Set(words).size, 16, 'and another build shares no GUID or name');
  },
);

await t.test('it needs no root', async (t) => {
  const output = join(makeFolder(t), 'app.img');
  // Here it has no capability, and so can neither mount nor set up a loop device.
  const unprivileged = ['unshare', '--map-user=1000', '--map-group=1000', ...BUILD];
  await succeed([...unprivileged, '-o', output, application(t)], { env: { SOURCE_DATE_EPOCH } });
  t.same(await partitionsOf(output), await partitionsOf(file));
});

await t.test('a build that does not finish leaves the old disk, and nothing else', async (t) => {
  const folder = makeFolder(t);
  const output = join(folder, 'app.img');
  copyFileSync(file, output);
  const args = ['-o', output, script, 'changed'];
  const isIntact = async (name) =>
    t.same([readdirSync(folder), await hashFile(output)], [['app.img'], sum], name);

  const tools = makeFolder(t, { mcopy: '#!/bin/sh\necho broken >&2; exit 1' });
  chmodSync(join(tools, 'mcopy'), 0o755);
  const env = { PATH: `${tools}:${process.env.PATH}` };
  t.match(await start(args, { env }).done, { status: 125, stderr: /mcopy failed.*\nbroken/ });
  await isIntact('a tool fails');

  for (const [signal, status] of Object.entries({ SIGINT: 130, SIGTERM: 143, SIGKILL: null })) {
    const interrupted = start(args, { env: { TMPDIR: makeFolder(t) } });
    const watcher = watch(folder).once('change', () => interrupted.child.kill(signal));
    t.has(await interrupted.done, { status });
    watcher.close();
    await isIntact(signal);
  }
});

await t.test('a full file system is named as the cause', async (t) => {
  const folder = makeFolder(t);
  const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];
  const line = 'mount -t tmpfs -o size=$0 tmpfs "$PWD" && cd "$PWD" && "$@"; echo $?; ls -A';
  // Within the FAT partition, and within a layer.
  for (const size of ['2M', '20M']) {
    const command = ['unshare', '--mount', ...asRoot, 'sh', '-c', line, size, ...BUILD];
    const options = { cwd: folder, env: { SOURCE_DATE_EPOCH } };
    const result = await background([...command, '-o', 'a.img', script], options).done;
    t.has(result, { stdout: '125\n' }, size);
    t.match(result.stderr, 'cannot write a.img: the disk is full');
  }
});

await t.test('what is refused', async (t) => {
  const refuses = async (args, stderr, env) =>
    t.match(await start(args, { cwd: dir, env }).done, { status: 125, stderr });

  t.match(await ukl(['run', file]), { status: 125, stderr: /only UEFI firmware starts\n.*OVMF/ });
  await refuses(['-o', 'x.img', file], /is a disk from `ukl build --format disk`/);
  await refuses(['-o', 'x.img', '--kernel-arg', 'quiet', script], /reads quiet before it finds/);

  const PATH = makeFolder(t);
  symlinkSync(which('env'), join(PATH, 'env'));
  await refuses(['-o', 'x.img', script], /--format disk needs mtools/, { PATH });

  for (const [name, label] of Object.entries({ a: 'x', b: 'x', c: '' })) {
    e2fs('mke2fs', '-t', 'ext4', '-L', label, join(dir, name), '8M');
  }
  const disks = (...names) => names.flatMap((name) => ['--disk', `${name}:/${name}`]);
  await refuses(['-o', 'x.img', ...disks('a', 'b'), script], /b and .*a both have .*\n.*e2label/);
  await refuses(['-o', 'x.img', ...disks('c'), script], /c has no label.*\n.*e2label/);

  const grown = join(dir, 'grown.img');
  copyFileSync(file, grown);
  truncateSync(grown, statSync(file).size + 8 * MIB);
  await sgdisk('--move-second-header', '--new=0:0:0', grown);
  const before = readFileSync(grown);
  await refuses(['-o', grown, script], /exists, and is not a file from/);
  t.ok(readFileSync(grown).equals(before), "a disk with a partition of the user's is kept");
});
