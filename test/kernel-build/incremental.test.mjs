// SPDX-License-Identifier: MIT
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { buildKernel } from '../../dist/kernel/index.js';
import { storePrebuilt } from '../../dist/kernel/prebuilt.js';
import { fakeKernel, greetingPatch } from '../support/fake-kernel.mjs';

const PATCH = 'package/kernel/patches/0001-greet.patch';

await t.test('a first build reports its steps, and a second does nothing', async (t) => {
  const fake = fakeKernel(t);
  const first = await fake.build();
  t.equal(first.says, 'stock other');
  t.same(
    [...new Set(first.progress.map(({ step }) => step))],
    ['Unpacking the kernel source', 'Configuring the kernel', 'Building the kernel'],
  );
  t.match(first.progress.at(-1), { done: 3, total: 2 }, 'the estimate follows the makefiles');
  t.equal(readFileSync(first.config, 'utf8'), 'CONFIG_TINY=y\nCONFIG_BASE=y\nCONFIG_UKL=y\n');

  const second = await fake.build();
  t.equal(second.bzImage, first.bzImage);
  t.same(second.progress, []);
});

await t.test('our own changes update the one tree in place', async (t) => {
  const fake = fakeKernel(t);
  await fake.build();

  fake.write({ [PATCH]: greetingPatch('patched') });
  t.equal((await fake.build()).says, 'patched other');
  t.same(fake.compiled(), ['init/main.o']);

  fake.write({ [PATCH]: `A new description.\n\n${greetingPatch('patched')}` });
  await fake.build();
  t.same(fake.compiled(), [], 'a header that comes out the same keeps its time');

  fake.write({ [PATCH]: greetingPatch('again') });
  t.equal((await fake.build()).says, 'again other', 'a patch applies to the original');

  fake.write({
    'package/kernel/files/init/other.c': 'const char *other(void) { return "ours"; }\n',
    'package/kernel/files/added.txt': 'added',
  });
  t.equal((await fake.build()).says, 'again ours');
  t.same(fake.compiled(), ['init/other.o']);

  rmSync(join(fake.dir, PATCH));
  rmSync(join(fake.root, 'kernel/files'), { recursive: true });
  fake.write({ 'package/kernel/config/ukl.config': 'CONFIG_UKL=y\nCONFIG_EXTRA=y\n' });
  const last = await fake.build();
  t.equal(last.says, 'stock other', 'what we no longer change is put back');
  t.notOk(existsSync(join(fake.trees()[0], 'linux/added.txt')));
  t.match(readFileSync(last.config, 'utf8'), 'CONFIG_EXTRA=y');
  t.equal(fake.trees().length, 1);
});

await t.test("debug, and a user's fragment, each get a tree", async (t) => {
  const fake = fakeKernel(t);
  const config = join(fake.dir, 'my.config');
  fake.write({ 'my.config': '\ufeffCONFIG_EXTRA=y\r\n# CONFIG_BASE is not set\r\n' });
  const configOf = async (options) => readFileSync((await fake.build(options)).config, 'utf8');
  t.notMatch(await configOf({}), /DEBUG|EXTRA/);
  t.match(await configOf({ debug: true }), 'CONFIG_DEBUG=y');
  t.match(await configOf({ config }), /# CONFIG_BASE is not set\n.*CONFIG_EXTRA=y\n/s);

  fake.write({ 'my.config': 'CONFIG_EXTAR=y\n' });
  await t.rejects(fake.build({ config }), /CONFIG_EXTAR=y became n/);
  fake.write({ 'my.config': '# fine\nEXTRA=y\n' });
  await t.rejects(fake.build({ config }), /my\.config:2: not a kernel option: EXTRA=y/);
  await t.rejects(fake.build({ config: `${config}x` }), /my\.configx: there is no such file/);
  t.equal(fake.trees().length, 3);
});

await t.test("the user's environment does not reach the kernel", async (t) => {
  const fake = fakeKernel(t);
  process.env.KBUILD_BUILD_USER = process.env.CFLAGS = 'mine';
  const { bzImage } = await fake.build();
  const said = execFileSync(bzImage, ['who'], { encoding: 'utf8' });
  t.equal(said, 'stock ukl@ukl Thu Jan  1 00:00:00 UTC 1970');
});

await t.test('a warning is reported until it is mended', async (t) => {
  const fake = fakeKernel(t);
  fake.write({ 'package/kernel-shims/noisy.c': 'static int idle;\n' });
  t.match((await fake.build()).warnings, [/noisy\.c:1:\d+: warning: 'idle'/]);
  t.equal((await fake.build()).warnings.length, 1, 'from the cache');

  fake.write({ [PATCH]: greetingPatch('patched') });
  t.equal((await fake.build()).warnings.length, 1, 'when make does not compile that file again');
  fake.write({ 'package/kernel-shims/noisy.c': 'int busy;\n' });
  t.same((await fake.build()).warnings, []);
});

await t.test('a source folder is followed, and never written to', async (t) => {
  const fake = fakeKernel(t, { 'init/other.o': 'left by a build of their own' });
  const before = readdirSync(fake.folder, { recursive: true });
  const build = () => fake.build({ source: fake.folder });
  fake.write({ [PATCH]: greetingPatch('patched') });
  t.equal((await build()).says, 'patched other');

  fake.write({ 'linux-6.12/init/other.c': 'const char *other(void) { return "edited"; }\n' });
  t.equal((await build()).says, 'patched edited');
  t.same(fake.compiled(), ['init/other.o']);
  t.same(readdirSync(fake.folder, { recursive: true }), before);
  t.match(readFileSync(join(fake.folder, 'include/greeting.h'), 'utf8'), '"stock"');
});

await t.test("a package's kernel is used only for the inputs that it was built from", async (t) => {
  const fake = fakeKernel(t);
  await storePrebuilt(fake.root, await fake.build());
  const prebuilt = join(fake.root, 'prebuilds/kernel/bzImage');
  t.equal((await buildKernel({ root: fake.root })).bzImage, prebuilt);
  t.not((await fake.build()).bzImage, prebuilt, 'not for another source');

  // Stops a build from the real source before it begins.
  const signal = AbortSignal.abort(new Error('began to build'));
  await t.rejects(buildKernel({ root: fake.root, debug: true, signal }), /began to build/);
});

await t.test('a bad source or patch is explained', async (t) => {
  const fake = fakeKernel(t);
  await t.rejects(fake.build({ source: '/no/such' }), /no kernel source at \/no\/such/);
  await t.rejects(fake.build({ source: fake.root }), /is not a Linux source tree/);
  fake.write({ 'old/Makefile': 'VERSION = 6\nPATCHLEVEL = 1\n', 'cut.tar.xz': 'not a tarball' });
  await t.rejects(fake.build({ source: join(fake.dir, 'old') }), /old is Linux 6\.1$/);
  await t.rejects(fake.build({ source: join(fake.dir, 'cut.tar.xz') }), /cannot unpack .*cut\.tar/);

  fake.write({ [PATCH]: greetingPatch('patched', '/* would need fuzz */') });
  await t.rejects(fake.build(), /0001-greet\.patch does not apply.*Hunk #1 FAILED/s);

  process.env.UKL_CACHE_DIR = join(fake.dir, 'my cache');
  await t.rejects(fake.build(), { message: /space or a colon/, fix: /UKL_CACHE_DIR/ });
});
