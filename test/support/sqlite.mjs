// SPDX-License-Identifier: MIT
//
// SQLite, from a Node that has it built in, so that it runs in ring 0.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from './command.mjs';
import { makeFolder } from './folder.mjs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';

export const sqliteNode = await nodeOfVersion(NODE_VERSIONS[1]);

/** The path of sqlite-writer.cjs, in a folder that is all of an application. */
export function sqliteWriter(t) {
  const source = readFileSync(new URL('sqlite-writer.cjs', import.meta.url));
  return join(makeFolder(t, { 'writer.cjs': source }), 'writer.cjs');
}

/** The rows that a writer's output says it has committed. */
export const acknowledged = (output) => [...output.matchAll(/^done (.*)\n/gm)].map((m) => m[1]);

/** Resolves to { integrity, rows }, from the host. */
export async function readDatabase(file) {
  const source = `const db = new (require('node:sqlite').DatabaseSync)(process.argv[1]);
    const column = (sql) => db.prepare(sql).all().map((row) => Object.values(row)[0]);
    console.log(JSON.stringify({
      integrity: column('pragma integrity_check').join(),
      rows: column('select name from rows order by rowid'),
    }))`;
  return JSON.parse(await succeed([sqliteNode, '-e', source, file]));
}
