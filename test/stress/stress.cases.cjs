// SPDX-License-Identifier: MIT
// Checked traffic, while all that could disturb it goes on at once. The host sends the NMIs.
'use strict';
const assert = require('node:assert/strict');
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const { promisify } = require('node:util');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inWorker, probe, procNumber, sleep, startWorker } = require('../support/inside.cjs');
const { backTo, skipTimeWait, snapshot } = require('../support/leaks.cjs');
const { converse, shortcut, toggle } = require('./traffic.cjs');

const seconds = Number(process.argv[2]);
const shell = (command) => promisify(execFile)('sh', ['-c', command]);

async function server() {
  const { serve, toggle } = require('/app/test/stress/traffic.cjs');
  setInterval(toggle, 30);
  await serve();
}

/** What is done to, and in, threads other than the main one. */
function nativeRaces(end) {
  const { probe } = require('/app/test/support/inside.cjs');
  let rounds = 0;
  do {
    probe('close_race', 300);
    probe('red_zone', 50);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  } while (++rounds && Date.now() < end);
  return rounds;
}

/** Takes half of free memory, drops the caches, and has the kernel take our own code's pages. */
async function squeeze() {
  const mebibytes = Math.floor(procNumber('/proc/meminfo', 'MemFree') / 1024 / 2);
  await shell(`dd if=/dev/zero of=/dev/null bs=${Math.max(mebibytes, 1)}M count=1`);
  await shell('echo 3 > /proc/sys/vm/drop_caches');
  probe('page_out');
}

async function stress(duration) {
  const servers = [startWorker(server), startWorker(server)];
  await Promise.all(servers.map((worker) => once(worker, 'message')));
  const end = Date.now() + duration * 1000;
  const counts = {};
  const repeat = async (name, pause, work) => {
    do {
      const amount = await work();
      counts[name] = (counts[name] ?? 0) + (typeof amount === 'number' ? amount : 1);
      await sleep(pause);
    } while (Date.now() < end);
  };
  const pinned = ukl.allocPinned(300_001);

  await Promise.all([
    ...Array.from({ length: 8 }, () => repeat('bytes echoed', 0, converse)),
    repeat('bytes by shortcut', 20, () => shortcut(pinned)),
    repeat('toggles', 20, toggle),
    repeat('migrations', 200, () => probe('migrate')),
    repeat('forks', 300, () => shell(`for i in $(seq 50); do kill -USR2 ${process.pid}; done`)),
    repeat('squeezes', 10_000, squeeze),
    repeat('native races', 0, () => inWorker(nativeRaces, end)),
  ]);
  ukl.setBypass(false);
  ukl.setRunToCompletion(false);
  await Promise.all(servers.map((worker) => worker.terminate()));
  return counts;
}

test(
  `${seconds} s of stress leave no wrong byte, and memory where it was`,
  async () => {
    assert.equal(os.availableParallelism(), 2);
    let signals = 0;
    process.on('SIGUSR2', () => signals++).removeAllListeners('warning');
    skipTimeWait();
    fs.writeFileSync('/shared/up', '');

    // A first, short round fills the caches that stay full.
    await stress(1);
    const before = await snapshot();
    const counts = {
      ...(await stress(seconds)),
      signals,
      NMIs: procNumber('/proc/interrupts', 'NMI'),
    };
    for (const [name, count] of Object.entries(counts)) assert.ok(count > 0, `no ${name}`);
    return `${JSON.stringify(counts)}; ${await backTo(before)}`;
  },
  { timeout: (seconds + 1800) * 1000 },
);
