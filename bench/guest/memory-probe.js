// SPDX-License-Identifier: MIT
//
// Loaded before a server. For each line of input, collects the garbage and prints the bytes in use.
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

const field = (file, name) =>
  1024 * new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(readFileSync(file, 'utf8'))[1];

createInterface({ input: process.stdin }).on('line', () => {
  collect();
  collect();
  const kernel = field('/proc/meminfo', 'Slab');
  const resident = field('/proc/self/status', 'RssAnon');
  console.log(JSON.stringify({ kernel, resident, heap: process.memoryUsage().heapUsed }));
});
