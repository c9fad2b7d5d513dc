// SPDX-License-Identifier: MIT
// Prints the ring, and a checksum that depends on floating point, the JIT and the heap.
// Then the file that its argument names, if there is one.
'use strict';
const { status } = require(process.cwd() === '/app' ? 'ukl' : '../../dist/index.js');

const values = Array.from({ length: 30_000 }, (_, i) => Math.sqrt(i * 1.5) % 0.37);
console.log(status().ring, values.reduce((sum, value, i) => sum + value * i).toString(36));
if (process.argv[2]) process.stdout.write(require('node:fs').readFileSync(process.argv[2]));
