// SPDX-License-Identifier: MIT
//
// Joins the modules of src/lib/batch/ into one file. Every process under --batch loads them all, and
// finding and reading fifty files would be a quarter of that time.
import { existsSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rollup } from 'rollup';
import ts from 'typescript';

const root = fileURLToPath(new URL('..', import.meta.url));
const batch = join(root, 'src/lib/batch');
const compilerOptions = {
  module: ts.ModuleKind.ES2022,
  target: ts.ScriptTarget.ES2022,
  removeComments: true,
};

const typescript = {
  name: 'typescript',
  resolveId(name, importer) {
    if (!importer) return name;
    if (!name.startsWith('.')) return false;
    const path = join(dirname(importer), name);
    const file = existsSync(`${path}.ts`) ? `${path}.ts` : join(path, 'index.ts');
    const built = relative(batch, file).replace(/ts$/, 'js');
    // The rest of the library has these too, and there must be one copy of their state.
    if (built === 'stats.js') return { id: `./${built}`, external: true };
    return built.startsWith('..') ? { id: built, external: true } : file;
  },
  transform: (source) => ts.transpile(source, compilerOptions),
};

const bundle = await rollup({
  input: join(batch, 'parts.ts'),
  plugins: [typescript],
  makeAbsoluteExternalsRelative: false,
  // Some reads and calls are there for what they do to V8's objects.
  treeshake: false,
  onwarn({ message }) {
    throw new Error(message);
  },
});
await bundle.write({
  file: join(root, 'dist/lib/batch/parts.joined.js'),
  format: 'cjs',
  // With `const` and no wrappers, V8 folds what is imported into the code that uses it.
  generatedCode: 'es2015',
  interop: (id) => (id.startsWith('node:') ? 'default' : 'esModule'),
});
