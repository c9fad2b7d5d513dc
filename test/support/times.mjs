// SPDX-License-Identifier: MIT
//
// run-files.mjs preloads this, to record each test file's wall time, and the CPU time of all its processes.
import { appendFileSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { isMainThread } from 'node:worker_threads';

const TICKS_PER_SECOND = 100;

function record(file, log) {
  // User and system time, then the same for the children that have been waited for.
  const ticks = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(11, 15);
  const seconds = ticks.reduce((sum, count) => sum + Number(count), 0) / TICKS_PER_SECOND;
  appendFileSync(log, `${file} ${process.uptime()} ${seconds}\n`);
}

const log = process.env.UKL_TEST_TIMES;
if (isMainThread && log) {
  // A child that it forks inherits the preload, and is counted already.
  delete process.env.UKL_TEST_TIMES;
  const file = relative('.', process.argv[1]);
  process.on('exit', () => record(file, log));
}
