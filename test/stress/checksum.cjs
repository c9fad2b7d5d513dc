// SPDX-License-Identifier: MIT
// Prints the ring, and a checksum that depends on floating point, the JIT and the heap.
'use strict';
const { status } = require(process.cwd() === '/app' ? 'ukl' : '../../dist/index.js');

const values = Array.from({ length: 30_000 }, (_, i) => Math.sqrt(i * 1.5) % 0.37);
console.log(status().ring, values.reduce((sum, value, i) => sum + value * i).toString(36));
