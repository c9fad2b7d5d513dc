// SPDX-License-Identifier: MIT
//
// Does some work leave anything behind, in the kernel or in Node?
'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { inGuest } = require('./cases.cjs');
const { collectGarbage, kernelMemory, procNumber, setNetwork, until } = require('./inside.cjs');

/** TIME_WAIT holds memory by design, and would use up the ports. */
function skipTimeWait() {
  setNetwork('ipv4/tcp_max_tw_buckets', '0');
}

/** Gives back what these slab caches, and KASAN's quarantine, hold without using it. */
function shrinkCaches(wanted) {
  for (const cache of fs.readdirSync('/sys/kernel/slab')) {
    if (wanted.test(cache)) fs.writeFileSync(`/sys/kernel/slab/${cache}/shrink`, '1');
  }
}

/** Memory is in KiB. Outside a guest the kernel's is everyone's, and so is not looked at. */
async function snapshot() {
  await collectGarbage();
  if (inGuest) shrinkCaches(/^(TCP|kmalloc-cg|skbuff|filp|sock_inode)/);
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return {
    descriptors: fs.readdirSync('/proc/self/fd').length,
    sockets: procNumber('/proc/net/sockstat', 'sockets: used'),
    kernel: inGuest ? kernelMemory() : 0,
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

/** How many objects each of a guest's slab caches has given out. */
function kernelObjects() {
  if (!inGuest) return new Map();
  shrinkCaches(/^[^:]/);
  const lines = fs.readFileSync('/proc/slabinfo', 'utf8').matchAll(/^(\w\S+) +(\d+)/gm);
  return new Map([...lines].map(([, cache, count]) => [cache, Number(count)]));
}

/** What the rest of a guest may add to a slab cache. A leak adds one for each connection. */
const STRAY_OBJECTS = 100;

async function fiftyAtATime(count, visit) {
  for (let i = 0; i < count; i += 50) await Promise.all(Array.from({ length: 50 }, visit));
}

/**
 * check(visit) calls `visit` for each of many connections. No descriptor, no socket and none of the
 * objects given to track() may be left, and no slab cache may have grown with the connections.
 */
function leakCheck(count = Number(process.env.UKL_CONNECTIONS ?? 500)) {
  let [tracked, freed] = [0, 0];
  const registry = new FinalizationRegistry(() => freed++);
  const track = (object) => (tracked++, registry.register(object));

  async function check(visit) {
    skipTimeWait();
    await fiftyAtATime(50, visit);
    const [before, cachesBefore] = [await snapshot(), kernelObjects()];
    await fiftyAtATime(count, visit);
    assert.ok(tracked > count);
    const note = await backTo(before);

    let left;
    const allGone = async () => {
      await collectGarbage();
      const gains = [...kernelObjects()].map(([cache, n]) => [cache, n - cachesBefore.get(cache)]);
      left = { objects: tracked - freed, caches: gains.filter(([, n]) => n > STRAY_OBJECTS) };
      return left.objects === 0 && left.caches.length === 0;
    };
    await until(allGone).catch(() => assert.deepEqual(left, { objects: 0, caches: [] }));
    return inGuest ? `after ${count} connections, ${note}` : undefined;
  }
  return { track, check };
}

module.exports = { backTo, leakCheck, skipTimeWait, snapshot };
