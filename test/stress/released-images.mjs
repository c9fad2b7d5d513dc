// SPDX-License-Identifier: MIT
//
// The first OCI images, disks and --disk files must still work.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { cached } from '../../dist/host/cache.js';
import { application, servesAndStops, uefi } from '../disk/uefi.mjs';
import { unpack } from '../oci/images.mjs';
import { runContainer } from '../oci/runc.mjs';
import { makeFolder } from '../support/folder.mjs';
import { run } from '../support/guest.mjs';
import { earlierUkl } from './earlier.mjs';

const RELEASE = '6c0a98b';

const SOURCE = `
  const fs = require('fs');
  if (process.argv[2]) fs.writeFileSync('/data/note', process.argv[2]);
  console.log(require('ukl').status().ring, fs.existsSync('/data') && fs.readFileSync('/data/note', 'utf8'));`;
const script = join(makeFolder(t, { 'note.js': SOURCE }), 'note.js');
const server = application(t);

const built = await cached(
  'released',
  `${RELEASE} ${SOURCE} ${readFileSync(server)}`,
  async (into) => {
    const node = await earlierUkl(t, RELEASE);
    const ukl = (...words) => node('dist/cli/main.js', ...words);
    await ukl('build', '--format', 'oci', '-o', join(into, 'image.tar'), script);
    await ukl('build', '-o', join(into, 'file.ukl'), script);
    await ukl(
      'run',
      '--network',
      'isolated',
      '--disk',
      `${into}/data.img:/data:8M`,
      script,
      'kept',
    );
    // On the kernel that it has by now, and not one with more drivers.
    await node(
      'test/disk/default-kernel.mjs',
      'build',
      '--format',
      'disk',
      '-o',
      join(into, 'disk.img'),
      server,
    );
  },
);

await t.test('its --disk file opens, also under its own kernel file', async (t) => {
  const copy = join(makeFolder(t), 'data.img');
  copyFileSync(join(built, 'data.img'), copy);
  for (const entry of [script, join(built, 'file.ukl')]) {
    const options = ['--disk', `${copy}:/data`, '-v', `${makeFolder(t)}:/shared`];
    t.has(await run([...options, entry]), { status: 0, stdout: '0 kept\n' });
  }
});

await t.test('its image runs', async (t) => {
  const container = runContainer(await unpack(t, join(built, 'image.tar')));
  container.child.stdin.end();
  t.has(await container.done, { status: 0, stdout: '0 false\n' });
});

await t.test('its disk boots', async (t) => {
  await servesAndStops(t, await uefi(t, join(built, 'disk.img')));
});
