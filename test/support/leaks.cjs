// SPDX-License-Identifier: MIT
//
// Inside a guest: does some work leave anything behind, in the kernel or in Node?
'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { collectGarbage, kernelMemory, procNumber, until } = require('./inside.cjs');

/** TIME_WAIT holds memory by design, and would use up the ports. */
function skipTimeWait() {
  fs.writeFileSync('/proc/sys/net/ipv4/tcp_max_tw_buckets', '0');
}

/** Memory is in KiB. */
async function snapshot() {
  await collectGarbage();
  // This gives back what the slab caches, and KASAN's quarantine, hold without using it.
  for (const cache of fs.existsSync('/sys/kernel/slab') ? fs.readdirSync('/sys/kernel/slab') : []) {
    if (/^(TCP|kmalloc-cg|skbuff|filp|sock_inode)/.test(cache)) {
      fs.writeFileSync(`/sys/kernel/slab/${cache}/shrink`, '1');
    }
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return {
    descriptors: fs.readdirSync('/proc/self/fd').length,
    sockets: procNumber('/proc/net/sockstat', 'sockets: used'),
    kernel: kernelMemory(),
    node: Math.round((heapUsed + arrayBuffers) / 1024),
  };
}

/** Waits for the counts to come back, and memory to within 2,000 KiB. Returns a note of both. */
async function backTo(before) {
  let now;
  const settled = async () => {
    now = await snapshot();
    const counts = now.sockets <= before.sockets && now.descriptors <= before.descriptors;
    return counts && now.kernel < before.kernel + 2000 && now.node < before.node + 2000;
  };
  await until(settled).catch(() => assert.deepEqual(now, before));
  return `kernel memory went from ${before.kernel} to ${now.kernel} KiB`;
}

module.exports = { backTo, skipTimeWait, snapshot };
