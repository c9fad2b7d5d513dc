// SPDX-License-Identifier: MIT
//
// Evaluates each line of its input, and answers with a marked line of JSON.
'use strict';
globalThis.require = require;
require('node:readline')
  .createInterface(process.stdin)
  .on('line', async (line) => {
    const [id, source] = JSON.parse(line);
    console.log(`@${id} ${JSON.stringify([await (0, eval)(`(${source})()`)])}`);
  });
console.log(`ring ${require('ukl').status().ring}`);
