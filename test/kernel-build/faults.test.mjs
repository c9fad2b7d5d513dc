// SPDX-License-Identifier: MIT
//
// Whatever happens to a build, the next one gives a sound kernel.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { packageRoot } from '../../dist/host/paths.js';
import { fakeKernel, greetingPatch } from '../support/fake-kernel.mjs';

const PATCH = 'package/kernel/patches/0001-greet.patch';

/** Builds in another process, as the CLI does, and waits until main.o is half written. */
async function stalledBuild(t, fake) {
  const stalled = join(fake.dir, 'stalled');
  fake.write({
    'hooks/main.o': `cp $1 $1.whole; truncate -s 100 $1
      cut -d' ' -f5 /proc/$$/stat > ${stalled}.new; mv ${stalled}.new ${stalled}
      while [ -e ${stalled} ]; do sleep 0.05; done; mv $1.whole $1`,
  });
  const options = JSON.stringify({ root: fake.root, source: fake.tarball });
  const script = `require('./dist/cli/progress').withProgress((task) =>
    require('./dist/kernel').buildKernel({ ...task, ...${options} }))`;
  const child = spawn(process.execPath, ['-e', script], { cwd: packageRoot, stdio: 'ignore' });
  const exited = once(child, 'exit');
  t.teardown(() => child.kill());
  while (!existsSync(stalled)) {
    if (child.exitCode !== null) throw new Error('the build ended before it stalled');
    await sleep(20);
  }
  rmSync(join(fake.dir, 'hooks/main.o'));
  const makeGroup = Number(readFileSync(stalled, 'utf8'));
  return { child, exited, makeGroup, release: () => rmSync(stalled, { force: true }) };
}

await t.test('Ctrl-C stops make, and the next run carries on', async (t) => {
  const fake = fakeKernel(t);
  const { child, exited } = await stalledBuild(t, fake);
  child.kill('SIGINT');
  t.same(await exited, [130, null]);
  t.same(readdirSync(join(fake.dir, 'cache/kernels')), []);

  const next = await fake.build();
  t.equal(next.says, 'stock other');
  t.notMatch(JSON.stringify(next.progress), /Unpacking|Configuring/);
});

await t.test('an object that SIGKILL left half written is made again', async (t) => {
  const fake = fakeKernel(t);
  await fake.build();
  fake.write({ [PATCH]: greetingPatch('patched') });
  const { child, exited, makeGroup } = await stalledBuild(t, fake);
  child.kill('SIGKILL');
  await exited;
  process.kill(-makeGroup, 'SIGKILL');
  t.equal(statSync(join(fake.trees()[0], 'linux/init/main.o')).size, 100);

  t.equal((await fake.build()).says, 'patched other');
  t.same(fake.compiled(), ['init/main.o']);
});

await t.test('a make that outlives ukl keeps the tree locked', async (t) => {
  const fake = fakeKernel(t);
  const { child, exited, release } = await stalledBuild(t, fake);
  child.kill('SIGKILL');
  await exited;
  const next = await fake.build({ onProgress: release });
  t.match(next.progress[0].step, /^Waiting for another ukl/);
  t.equal(next.says, 'stock other');
});

await t.test('of two runs at once, one builds and the other waits', async (t) => {
  const fake = fakeKernel(t);
  const { exited, release } = await stalledBuild(t, fake);
  const second = await fake.build({ onProgress: release });
  t.same(await exited, [0, null]);
  t.same(second.progress, [{ step: 'Waiting for another ukl to finish building the kernel' }]);
  t.equal(second.says, 'stock other');
});

await t.test('projects that build at once each get their own helpers', async (t) => {
  const fake = fakeKernel(t);
  const names = ['a', 'b', 'c'];
  const builds = names.map((name) => {
    fake.write({ [`${name}/shim.c`]: `#include <ukl_shim.h>\nHELPER(${name}, "${name}")\n` });
    return fake.build({ shims: [join(fake.dir, name, 'shim.c')] });
  });
  t.same(
    (await Promise.all(builds)).map(({ says }) => says),
    names.map((name) => `${name} stock other`),
  );
});

await t.test('a full disk is named, and leaves no kernel behind', async (t) => {
  const fake = fakeKernel(t);
  await fake.build();
  const kernels = readdirSync(join(fake.dir, 'cache/kernels'));
  // Every write to /dev/full fails with ENOSPC.
  fake.write({
    [PATCH]: greetingPatch('patched'),
    'hooks/main.o': 'truncate -s 100 $1; cat $1 > /dev/full',
  });
  await t.rejects(fake.build(), { message: /^the disk that holds .* is full$/, fix: /ukl clean/ });
  t.same(readdirSync(join(fake.dir, 'cache/kernels')), kernels);

  rmSync(join(fake.dir, 'hooks/main.o'));
  t.equal((await fake.build()).says, 'patched other');
});

await t.test('a damaged cache entry is built again', async (t) => {
  const fake = fakeKernel(t);
  const { bzImage } = await fake.build();
  const sound = readFileSync(bzImage);
  const damages = {
    'cut short': () => truncateSync(bzImage, 10),
    removed: () => rmSync(bzImage),
    'changed, with its size and time kept'() {
      const { atime, mtime } = statSync(bzImage);
      writeFileSync(bzImage, Buffer.from(sound).fill(0, 1000, 1100));
      utimesSync(bzImage, atime, mtime);
    },
    'with a broken manifest': () => truncateSync(join(dirname(bzImage), '.manifest.json'), 10),
    'with its build tree gutted too'() {
      rmSync(bzImage);
      rmSync(join(fake.trees()[0], 'linux/Makefile'));
    },
  };
  for (const [name, damage] of Object.entries(damages)) {
    damage();
    const again = await fake.build();
    t.ok(again.progress.length > 0 && readFileSync(again.bzImage).equals(sound), name);
  }

  utimesSync(bzImage, 0, 0);
  t.same((await fake.build()).progress, [], 'but one that was only touched is kept');
});
