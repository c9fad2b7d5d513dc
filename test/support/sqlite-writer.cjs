// SPDX-License-Identifier: MIT
//
// Commits COUNT rows, NAME-0 and so on, one at a time, and says so after each.
// Usage: FILE NAME COUNT PRAGMAS [PAUSE_MS]
'use strict';
process.removeAllListeners('warning');
const { writeSync } = require('node:fs');
const { DatabaseSync } = require('node:sqlite');

const [file, name, count, pragmas, pause = 0] = process.argv.slice(2);
if (__dirname === '/app') writeSync(1, `ring ${require('ukl').status().ring}\n`);

const db = new DatabaseSync(file);
db.exec(`pragma busy_timeout = 600000; ${pragmas}`);
db.exec('create table if not exists rows (name text unique, filler blob)');
const insert = db.prepare('insert into rows values (?, randomblob(300))');
for (let i = 0; i < count; i++) {
  insert.run(`${name}-${i}`);
  writeSync(1, `done ${name}-${i}\n`);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
}
db.close();
