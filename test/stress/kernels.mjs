// SPDX-License-Identifier: MIT
//
// The oldest and the newest linux-source-6.12 that apt offers, and a kernel with UKL left out.
// Each is a cold build. The patches are applied without fuzz, so a build proves that they fit.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { cached } from '../../dist/host/cache.js';
import { buildKernel } from '../../dist/kernel/index.js';
import { makeFolder } from '../support/folder.mjs';
import { guestSuite, run } from '../support/guest.mjs';

const PACKAGE = 'linux-source-6.12';
const TARBALL = `usr/src/${PACKAGE}.tar.xz`;
const smoke = new URL('../ring0/smoke.cases.cjs', import.meta.url);
const output = (program, args, options) =>
  execFileSync(program, args, { encoding: 'utf8', ...options });
const wanted = (name) => process.argv.length === 2 || process.argv.includes(name);

/** ukl's options for that version. The installed one has been built already. */
async function sourceArgs(version) {
  const installed =
    existsSync(`/${TARBALL}`) && output('dpkg-query', ['-Wf', '${Version}', PACKAGE]);
  if (version === installed) return [];
  const folder = await cached('debian', version, async (cwd) => {
    output('apt-get', ['download', `${PACKAGE}=${version}`], { cwd });
    output('dpkg-deb', ['-x', readdirSync(cwd)[0], '.'], { cwd });
  });
  return ['--kernel-source', join(folder, TARBALL)];
}

// Newest first.
const versions = output('apt-cache', ['madison', PACKAGE]).match(/6\.12\.\S+/g);
for (const [name, version] of [
  ['newest', versions[0]],
  ['oldest', versions.at(-1)],
]) {
  if (!wanted(name)) continue;
  await t.test(`the ${name}, ${version}`, async (t) => {
    await guestSuite(t, smoke, await sourceArgs(version), { args: [process.versions.node] });
  });
}

if (wanted('off')) {
  await t.test('with the option off', async (t) => {
    const config = join(import.meta.dirname, 'ukl-off.config');
    const kernel = await buildKernel({ config });
    t.same(kernel.warnings, []);
    t.same(
      output('nm', [kernel.vmlinux], { maxBuffer: Infinity }).match(/.*ukl.*/gi),
      null,
      'no UKL symbol',
    );

    const script = join(
      makeFolder(t, { 'ring.js': 'console.log(require("ukl").status().ring)' }),
      'ring.js',
    );
    t.equal(
      (await run(['--kernel-config', config, script])).stdout,
      '3\n',
      'and Node runs in ring 3',
    );
  });
}
