// SPDX-License-Identifier: MIT
//
// The guest's half of guestSuite(): many cases in one boot. They run in order once the script has
// loaded, and each result goes to standard output as a marked line.
'use strict';
const { writeSync } = require('node:fs');
const { inspect } = require('node:util');

const MARK = '@@case ';
const TIMEOUT_MS = 180_000;
const cases = [];

function report(event) {
  const line = Buffer.from(`\n${MARK}${JSON.stringify(event)}\n`);
  for (let at = 0; at < line.length;) at += writeSync(1, line, at);
}

async function runCase({ fn, timeout }) {
  let timer;
  let onStray;
  const interrupted = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no result after ${timeout} ms`)), timeout);
    process.on('uncaughtException', (onStray = reject));
  });
  try {
    return await Promise.race([fn(), interrupted]);
  } finally {
    clearTimeout(timer);
    process.off('uncaughtException', onStray);
  }
}

async function runAll() {
  report({ plan: cases.map(({ name }) => name), ring: require('ukl').status().ring });
  for (const item of cases) {
    try {
      const note = await runCase(item);
      report({ name: item.name, note: typeof note === 'string' ? note : undefined });
    } catch (error) {
      report({ name: item.name, error: inspect(error) });
    }
  }
  // A failed case may have left a server open.
  process.exit(0);
}

/** Adds a case. It fails by throwing. A string that it returns is shown as a comment. */
function test(name, fn, { timeout = TIMEOUT_MS } = {}) {
  if (cases.push({ name, fn, timeout }) === 1) setImmediate(runAll);
}

module.exports = { test, MARK };
