// SPDX-License-Identifier: MIT
import { existsSync, mkdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { cached, withEntry } from '../../dist/host/cache.js';
import { which } from '../../dist/host/exec.js';
import { systemPackages } from '../../dist/host/packages.js';
import { ukl } from '../support/command.mjs';
import { scratchCache } from '../support/fake-kernel.mjs';
import { writeFiles } from '../support/folder.mjs';

await t.test('ukl doctor', async (t) => {
  const dir = scratchCache(t);
  t.match(await ukl(['doctor']), { status: 0, stdout: /^ok +QEMU \d.*ukl can run here/ms });

  const PATH = join(dir, 'bin');
  mkdirSync(PATH);
  const absent = ['qemu-system-x86_64', 'mksquashfs', 'bison'];
  for (const program of new Set(['env', ...systemPackages().map(({ proof }) => proof)])) {
    if (program.includes('/') || absent.includes(program) || !which(program)) continue;
    symlinkSync(which(program), join(PATH, program));
  }
  const lacking = await ukl(['doctor'], { env: { PATH } });
  t.equal(lacking.status, 125);
  t.match(lacking.stdout, /^FAIL .*\n +(sudo )?apt-get install qemu-system-x86 squashfs-tools$/m);
  t.match(lacking.stdout, /no bison\n +(sudo )?apt-get install bison$/m);

  const old = '#!/bin/sh\necho QEMU emulator version 5.2.0\n';
  writeFileSync(join(PATH, 'qemu-system-x86_64'), old, { mode: 0o755 });
  t.match((await ukl(['doctor'], { env: { PATH } })).stdout, /^FAIL +QEMU 5\.2\n +install QEMU/m);

  writeFileSync(join(dir, 'file'), '');
  const env = { UKL_CACHE_DIR: join(dir, 'file/cache') };
  t.match(await ukl(['doctor'], { env }), { status: 125, stdout: /^FAIL +Cache: cannot write/m });
});

await t.test('ukl clean', async (t) => {
  const dir = scratchCache(t);
  t.match(await ukl(['clean']), { status: 0, stdout: /^Freed 0\.0 MiB/ }, 'with no cache yet');

  const fill = async (entry) => writeFileSync(join(entry, 'data'), Buffer.alloc(2 ** 20));
  const [layer, tree] = [await cached('layers', 'a', fill), await cached('trees', 'b', fill)];
  writeFiles(dir, { 'cache/layers/mine.txt': '', 'cache/photos/cat.jpg': '' });
  t.match((await ukl(['clean', '--keep-trees'])).stdout, /^Freed 1\.0 MiB/);
  t.same([layer, tree].map(existsSync), [false, true]);

  const busy = await cached('layers', 'c', async (entry) => {
    await fill(entry);
    t.match((await ukl(['clean'])).stdout, /^Freed 1\.0 MiB.*\nLeft what another ukl is building/);
  });
  t.same([tree, join(busy, 'data')].map(existsSync), [false, true]);
  for (const name of ['layers/mine.txt', 'photos/cat.jpg']) {
    t.ok(existsSync(join(dir, 'cache', name)), `${name} is not ours, and stays`);
  }
});

await t.test('a new entry pushes out only old ones, and only past the limit', async (t) => {
  scratchCache(t);
  const fill = async (entry) => writeFileSync(join(entry, 'data'), Buffer.alloc(10_000));
  const get = (key) => cached('kernels', key, fill, { keepBytes: 35_000 });
  const old = [await get('a'), await get('b'), await get('c')];
  old.forEach((entry, i) => utimesSync(entry, i, i));
  await get('a');
  await get('d');
  t.same(old.map(existsSync), [true, false, true], 'the one used longest ago goes');

  const recent = [await get('e'), await get('f'), await get('g'), old[0]];
  t.ok(recent.every(existsSync), 'none that a run may be about to open does');
});

await t.test('nor one that a run takes while others are being pushed out', async (t) => {
  scratchCache(t);
  const fill = async (entry) => writeFileSync(join(entry, 'data'), Buffer.alloc(10_000));
  const get = (key) => cached('kernels', key, fill, { keepBytes: 15_000 });
  const [taken, first] = [await get('taken'), await get('first')];
  [taken, first].forEach((entry, i) => utimesSync(entry, i, i));
  let evicting;
  await withEntry(taken, {}, async () => {
    evicting = get('new');
    while (existsSync(first)) await sleep(10);
    await get('taken');
  });
  await evicting;
  t.ok(existsSync(taken));
});

await t.test('a cache that cannot be written is explained', async (t) => {
  const dir = scratchCache(t);
  writeFileSync(join(dir, 'cache'), '');
  await t.rejects(
    cached('layers', 'a', async () => {}),
    { message: /^cannot write to the cache/, fix: /UKL_CACHE_DIR/ },
  );
});
