// SPDX-License-Identifier: MIT
//
// Neither init nor src/vm has files that depend on each other in a circle.
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import t from 'tap';
import { root } from '../support/guest.mjs';

const read = (path) => readFileSync(join(root, path), 'utf8');
const namesIn = (folder, extension) =>
  readdirSync(join(root, folder))
    .map(parse)
    .flatMap(({ name, ext }) => (ext === extension ? [name] : []));
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

t.test("init's files call only those before them in init.h", async (t) => {
  const order = [...captures(read('native/init/init.h'), /^\/\* (\w+)\.c\b/gm), 'main'];
  t.same(order.toSorted(), namesIn('native/init', '.c').sort(), 'it lists them all');

  const objects = join(root, 'build/Release/obj.target/ukl-init/native/init');
  const tables = order.map((name) => String(execFileSync('nm', [join(objects, `${name}.o`)])));
  for (const [i, name] of order.entries()) {
    const later = captures(tables.slice(i + 1).join(''), / [A-TV-Z] (\w+)/g);
    const upward = captures(tables[i], / U (\w+)/g).filter((symbol) => later.includes(symbol));
    t.same(upward, [], `${name}.c`);
  }
});

t.test('the imports of src/vm can be put in order', async (t) => {
  const edges = namesIn('src/vm', '.ts').flatMap((name) =>
    captures(read(`src/vm/${name}.ts`), /from '\.\/(.*)'/g).map((used) => `${name} ${used}\n`),
  );
  t.ok(edges.includes('qemu udp-relay\n'));
  t.has(spawnSync('tsort', { input: edges.join(''), encoding: 'utf8' }), { status: 0, stderr: '' });
});
