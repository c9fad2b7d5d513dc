// SPDX-License-Identifier: MIT
//
// The inner half of guestSuite() and nativeSuite(): many cases in one process. They run in order
// once the script has loaded, and each result goes to standard output as a marked line.
'use strict';
const { existsSync, writeSync } = require('node:fs');
const { inspect } = require('node:util');

const MARK = '@@case ';
const TIMEOUT_MS = 180_000;
const cases = [];
const conditions = [];

/** On our kernel, in either mode. */
const inGuest = existsSync('/sys/module/ukl');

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
    const note = await Promise.race([fn(), interrupted]);
    for (const check of conditions) check();
    return note;
  } finally {
    clearTimeout(timer);
    process.off('uncaughtException', onStray);
  }
}

async function runAll() {
  const chosen = cases.filter(({ guest }) => inGuest || !guest);
  report({ plan: chosen.map(({ name }) => name), ring: require('ukl').status().ring, inGuest });
  for (const item of chosen) {
    const started = performance.now();
    try {
      const note = await runCase(item);
      const ms = performance.now() - started;
      report({ name: item.name, ms, note: typeof note === 'string' ? note : undefined });
    } catch (error) {
      report({ name: item.name, error: inspect(error) });
    }
  }
  // A failed case may have left a server open.
  process.exit(0);
}

/**
 * Adds a case. It fails by throwing. A string that it returns is shown as a comment. With `guest` it
 * needs our kernel or a machine of its own, and a native run leaves it out.
 */
function test(name, fn, { timeout = TIMEOUT_MS, guest = false } = {}) {
  if (cases.push({ name, fn, timeout, guest }) === 1) setImmediate(runAll);
}

/** Adds a check that runs after every case, and fails that case by throwing. */
function afterEach(check) {
  conditions.push(check);
}

module.exports = { afterEach, inGuest, test, MARK };
