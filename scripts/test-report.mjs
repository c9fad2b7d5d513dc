// SPDX-License-Identifier: MIT
//
// Closes a run of scripts/test with its slowest files, and how many files passed. Every file's times
// go to times.txt, in the folder of the run's records.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SHOWN = 10;

const path = (name) => join(process.argv[2], name);
const lines = (name) =>
  existsSync(path(name)) ? readFileSync(path(name), 'utf8').split('\n').filter(Boolean) : [];

const files = lines('seconds')
  .map((line) => line.split(' '))
  .map(([name, wall, cpu]) => ({ name, wall: Number(wall), cpu: Number(cpu) }))
  .sort((a, b) => b.wall - a.wall);

const sum = (key) => files.reduce((total, file) => total + file[key], 0);
const all = { name: `all ${files.length} files`, wall: sum('wall'), cpu: sum('cpu') };
const row = ({ wall, cpu, name }) =>
  `${wall.toFixed(1).padStart(8)}${cpu.toFixed(1).padStart(8)}  ${name}\n`;
const table = (some) => `  wall s   CPU s\n${[...some, all].map(row).join('')}`;

writeFileSync(path('times.txt'), table(files));
console.log(`\nThe slowest files:\n${table(files.slice(0, SHOWN))}`);

const failed = lines('failed');
const passed = files.filter(({ name }) => !failed.includes(name));
for (const name of failed) console.log(`${name} has failed`);
console.log(`files: ${passed.length} passed, ${failed.length} failed`);
