// SPDX-License-Identifier: MIT
//
// Runs each of Node's own tests of http and net in a new Node, and prints a line of JSON for each.
// Usage: node-tests.cjs FOLDER [PATTERN]
'use strict';
const { spawnSync } = require('node:child_process');
const { mkdtempSync, readdirSync, readFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const [folder, pattern = ''] = process.argv.slice(2);
const TIMEOUT_MS = 120_000;
const env = { ...process.env, NODE_TEST_DIR: mkdtempSync(join(tmpdir(), 'node-')) };

function node(args, cwd) {
  const limits = { timeout: TIMEOUT_MS, killSignal: 'SIGKILL', maxBuffer: Infinity };
  return spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8', input: '', ...limits });
}

const report = (line) => console.log(JSON.stringify(line));

const ASK = `const ukl = require('ukl'); JSON.stringify([ukl.status().ring, ukl.batchStats().enabled])`;
report(JSON.parse(node(['-p', ASK], __dirname).stdout));

for (const name of readdirSync(join(folder, 'test/parallel'))) {
  if (!/^test-(http|net)-.*\.m?js$/.test(name) || !new RegExp(pattern).test(name)) continue;
  const file = join(folder, 'test/parallel', name);
  const flags = /^\/\/ Flags: (.*)/m.exec(readFileSync(file, 'utf8'))?.[1].split(/\s+/) ?? [];
  const { status, stderr } = node([...flags, file], folder);
  report({ name, passed: status === 0, stderr: status === 0 ? undefined : stderr.slice(-1500) });
}
