// SPDX-License-Identifier: MIT
// Wrong, stale and extreme arguments, from fixed seeds. The harness fails on any oops.
'use strict';
const assert = require('node:assert/strict');
const dgram = require('node:dgram');
const { once } = require('node:events');
const fs = require('node:fs');
const { inspect } = require('node:util');
const ukl = require('ukl');
const { ignore, pair } = require('../net/peers.cjs');
const { test } = require('../support/cases.cjs');
const { probe, sleep, socketPair } = require('../support/inside.cjs');
const { backTo, skipTimeWait, snapshot } = require('../support/leaks.cjs');

const tableCalls = Number(process.argv[2]);
const libraryCalls = tableCalls / 20;
const timeout = 3600_000;

/** `round(seed)` makes `size` calls. The first fills the caches that stay full. */
async function withoutLeaks(calls, size, round) {
  skipTimeWait();
  await round(0);
  const before = await snapshot();
  for (let seed = 1; seed <= calls / size; seed++) await round(seed);
  return backTo(before);
}

test(
  `${tableCalls} calls of the kernel's table`,
  () => withoutLeaks(tableCalls, 10_000, (seed) => probe('fuzz_table', seed)),
  { timeout },
);

async function makeValues() {
  const [open, peer, stale] = [...(await socketPair()), ...(await socketPair())].map((socket, i) =>
    i < 2 ? socket.on('error', () => {}) : socket.destroy(),
  );
  const udp = dgram.createSocket('udp4');
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  const file = await fs.promises.open(__filename);
  const detached = new Uint8Array(8);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });

  const targets = [open, peer, stale, udp, file, open._handle.fd, file.fd, -1, 5000, 2 ** 31];
  const data = ['', 'text', 'nul\0', '\ud800', Buffer.alloc(0), Buffer.alloc(70_000), detached];
  const others = [
    ...[undefined, null, true, false, NaN, 0.5, -Infinity, 2 ** 53, 2n ** 64n, 100n, Symbol('s')],
    ...[[], [[]], [detached], Array(3), [Buffer.alloc(3)], Object.create(Uint8Array.prototype)],
    ...[new Uint8Array(new SharedArrayBuffer(8)), new DataView(new ArrayBuffer(8)), () => 1],
    ...[{}, Object.create(null), { fd: 5000 }, { limit: 0 }, { budgetMs: 5 }, { port: -1 }],
    ...[udp.address(), ignore, new Proxy([Buffer.alloc(1)], {})],
  ];
  const close = () => Promise.all([open.destroy(), peer.destroy(), udp.close(), file.close()]);
  return { groups: [targets, data, others], close };
}

async function fuzzLibrary(seed) {
  let state = seed * 7919 + 1;
  const pick = (list) => list[(state = (state * 48271) % 2147483647) % list.length];
  const { groups, close } = await makeValues();
  const { connection, peer } = await pair(ignore);
  peer.on('error', () => {}).resume();

  const methods = ['write', 'write', 'end', 'pause', 'resume', 'setTimeout', 'ref', 'unref'];
  const helpers = ['sum', 'wide', 'length', 'copy', 'bytes_received', 'file_size'];
  const functions = [
    ...Object.entries(ukl).flatMap(([name, fn]) => (/^(listen|connect)$/.test(name) ? [] : [fn])),
    ...methods.map((name) => connection[name].bind(connection)),
    ...helpers.map((name) => ukl.shortcut(`test_${name}`)),
    // The host is fixed, and a listener that does open is closed again.
    (port, handlers, backlog) =>
      ukl
        .listen({ host: '127.0.0.1', port, backlog }, handlers)
        .then((listener) => listener.close()),
    (port, handlers, idleTimeoutMs) =>
      ukl.connect({ host: '127.0.0.1', port, idleTimeoutMs }, handlers),
  ];

  for (let i = 0; i < 1000; i++) {
    const fn = pick(functions);
    const count = pick([1, 2, 2, 2, 3, 4, 6]);
    // Mostly a target and then data, to get past the first checks.
    const args = Array.from({ length: count }, (_, at) =>
      pick(pick([groups[at] ?? groups[2], pick(groups)])),
    );
    try {
      await fn(...args);
    } catch (error) {
      assert.equal(
        typeof error.code,
        'string',
        `${fn.name}(${inspect(args, { depth: 0 })}): ${error.stack}`,
      );
    }
  }
  ukl.setBypass(false);
  ukl.setRunToCompletion(false);
  connection.destroy();
  peer.destroy();
  await close();
  await sleep(10);
}

test(
  `${libraryCalls} calls of the library return, or throw an error with a code`,
  () => withoutLeaks(libraryCalls, 1000, fuzzLibrary),
  { timeout },
);
