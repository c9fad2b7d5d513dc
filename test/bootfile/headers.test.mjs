// SPDX-License-Identifier: MIT
//
// `ukl run` reads the headers of any file that it is given, so no bytes may make that throw.
import fc from 'fast-check';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import {
  checkBootFile,
  describeBootFile,
  FORMATS,
  writeBootFile,
} from '../../dist/bootfile/index.js';
import { readSpan } from '../../dist/image/elf.js';
import { buildKernel } from '../../dist/kernel/index.js';
import { makeFolder } from '../support/folder.mjs';

const dir = makeFolder(t);
const kernel = await buildKernel();
const empty = join(dir, 'empty');
writeFileSync(empty, '');
const contents = (format, layer = empty) => ({
  format,
  kernel,
  image: { layers: [layer], init: empty, command: [] },
  launch: {},
  parameters: [],
});

for (const format of Object.keys(FORMATS)) {
  await t.test(`damaged ${format} headers are refused or read, never tripped over`, async (t) => {
    const path = join(dir, format);
    const written = await writeBootFile(path, contents(format));
    t.same(describeBootFile(path), { ...written, whole: true });

    const { offset } = FORMATS[format].locate(readSpan(path, { offset: 0, size: 4096 }));
    const place = fc.oneof(fc.nat(0x240), fc.integer({ min: offset, max: offset + 200 }));
    const file = await open(path, 'r+');
    const outcomes = new Set();
    const survives = async (at, bytes) => {
      const before = readSpan(path, { offset: at, size: bytes.length });
      await file.write(bytes, 0, bytes.length, at);
      outcomes.add(typeof describeBootFile(path));
      await file.write(before, 0, before.length, at);
    };
    const property = fc.asyncProperty(place, fc.uint8Array({ maxLength: 8 }), survives);
    await fc.assert(property, { seed: 1, numRuns: 3000 }).finally(() => file.close());
    t.same([...outcomes].sort(), ['object', 'undefined']);
  });
}

await t.test(
  'a file whose init would ignore --batch is refused with it, and only then',
  async (t) => {
    const path = join(dir, 'earlier');
    await writeBootFile(path, contents('bzimage'));
    checkBootFile(path, 1024, ['batch']);
    const earlier = readFileSync(path, 'latin1').replace(/,"supports":\[.*?\]/, (s) =>
      ' '.repeat(s.length),
    );
    writeFileSync(path, earlier, 'latin1');
    checkBootFile(path, 1024, ['bypass']);
    t.throws(() => checkBootFile(path, 1024, ['batch']), /was built by a ukl that had no --batch/);
  },
);

await t.test('a kernel alone is no bootable file', async (t) => {
  t.equal(describeBootFile(kernel.bzImage), undefined);
  t.equal(describeBootFile(kernel.vmlinux), undefined);
});

await t.test('an image that is too large is refused before anything is written', async (t) => {
  const sparse = await open(join(dir, 'huge'), 'w');
  await sparse.truncate(2 ** 30).finally(() => sparse.close());
  const path = join(dir, 'huge.ukl');
  await t.rejects(writeBootFile(path, contents('bzimage', join(dir, 'huge'))), /holds 1000/);
  t.notOk(statSync(path, { throwIfNoEntry: false }));
});
