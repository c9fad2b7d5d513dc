// SPDX-License-Identifier: MIT
// The shape of src/lib/. Imports of types count too.
import { readdirSync, readFileSync, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { root } from '../support/guest.mjs';

const lib = join(root, 'src/lib');

function importsOf(file) {
  const found = readFileSync(join(lib, file), 'utf8').matchAll(
    /(?:from |import ?\(?|require\()'(\.[^']*)'/g,
  );
  return [...found].map(([, name]) => {
    const path = join(dirname(file), name);
    return existsSync(join(lib, `${path}.ts`)) ? `${path}.ts` : join(path, 'index.ts');
  });
}

const files = readdirSync(lib, { recursive: true }).filter((name) => name.endsWith('.ts'));
const graph = new Map(files.map((file) => [file, importsOf(file)]));

t.test('no import goes round in a circle', async (t) => {
  const left = new Map(graph);
  for (let before; before !== left.size;) {
    before = left.size;
    for (const [file, imports] of left)
      if (!imports.some((one) => left.has(one))) left.delete(file);
  }
  t.ok(graph.get('batch/parts.ts').includes('batch/http/index.ts'), 'imports are found');
  t.same([...left.keys()], []);
});

t.test("what knows Node's insides imports nothing else of batch/", async (t) => {
  const isInside = (file) => file.startsWith('batch/node/');
  const imported = files.filter(isInside).flatMap((file) => graph.get(file));
  t.ok(imported.length > 0);
  t.same(
    imported.filter((file) => file.startsWith('batch/') && !isInside(file)),
    [],
  );
});
