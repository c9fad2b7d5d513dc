// SPDX-License-Identifier: MIT
//
// Runs each of Node's own tests that --batch could disturb in a new Node, and prints a line of JSON
// for each. Usage: node-tests.cjs FOLDER [PATTERN]
'use strict';
const { spawnSync } = require('node:child_process');
const { mkdtempSync, readdirSync, readFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { inGuest } = require('../support/cases.cjs');

const [folder, pattern = ''] = process.argv.slice(2);
const TIMEOUT_MS = inGuest ? 120_000 : 30_000;
const env = { ...process.env, NODE_TEST_DIR: mkdtempSync(join(tmpdir(), 'node-')) };

const MODULES = /^test-(https?|net|tls|cluster|async-(hooks|local-storage|wrap))-.*\.m?js$/;
const SUITES = { parallel: MODULES, sequential: MODULES, 'async-hooks': /^test-.*\.m?js$/ };

// The tests of an older Node look at `localStorage`, and the warning that it now gives upsets many.
const QUIET = ['--no-experimental-webstorage'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

function node(args, cwd) {
  const limits = { timeout: TIMEOUT_MS, killSignal: 'SIGKILL', maxBuffer: Infinity };
  return spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8', input: '', ...limits });
}

const report = (line) => console.log(JSON.stringify(line));

const ASK = `const ukl = require('ukl'); JSON.stringify([ukl.status().ring, ukl.batchStats().enabled])`;
report(JSON.parse(node(['-p', ASK], __dirname).stdout));

for (const [suite, names] of Object.entries(SUITES)) {
  for (const base of readdirSync(join(folder, 'test', suite))) {
    const name = `${suite}/${base.replace(/\.m?js$/, '')}`;
    if (!names.test(base) || !new RegExp(pattern).test(name)) continue;
    const file = join(folder, 'test', suite, base);
    const flags = /^\/\/ Flags: (.*)/m.exec(readFileSync(file, 'utf8'))?.[1].split(/\s+/) ?? [];
    const { status, stderr } = node([...QUIET, ...flags, file], folder);
    report({ name, passed: status === 0, stderr: status === 0 ? undefined : stderr.slice(-1500) });
  }
}
