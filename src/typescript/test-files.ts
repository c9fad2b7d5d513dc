// SPDX-License-Identifier: MIT
//
// `node --test` looks for TypeScript only on a Node that strips types. Elsewhere it would find no
// test, and report success.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { TYPESCRIPT_FILE } from './strip';

/** Node's own rule. */
export const TEST_FILE = /(^|\/)(test\/.+|test|test-[^/]+|[^/]+[._-]test)\.[cm]?[jt]s$/;

function* filesIn(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.name === 'node_modules' || entry.name.startsWith('.')) continue;
    const path = join(folder, entry.name);
    if (entry.isDirectory()) yield* filesIn(path);
    else yield path;
  }
}

/** Replaces each folder that has tests in TypeScript by a list of all its tests. */
export function listTests(paths: string[]): string[] {
  return (paths.length > 0 ? paths : ['.']).flatMap((path) => {
    if (!existsSync(path) || !statSync(path).isDirectory()) return [path];
    const tests = [...filesIn(path)].filter(
      (file) => TEST_FILE.test(file) && !/\.d\.[cm]?ts$/.test(file),
    );
    // One that has been compiled would run twice.
    const names = new Set(tests.map((file) => basename(file)));
    const sources = tests.filter(
      (file) => TYPESCRIPT_FILE.test(file) && !names.has(basename(file).replace(/ts$/, 'js')),
    );
    if (sources.length === 0) return paths.length > 0 ? [path] : [];
    return [...tests.filter((file) => !TYPESCRIPT_FILE.test(file)), ...sources];
  });
}
