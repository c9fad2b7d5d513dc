// SPDX-License-Identifier: MIT
//
// The memory that an idle connection takes, once it has served one request.
import { jsonLines } from './lib/meter.mjs';
import { judge, printTable, whole } from './lib/report.mjs';
import { withServer } from './lib/server.mjs';

/** The first connections also pay for code and buffers that all share, so they do not count. */
const FIRST = 500;
const COUNTED = 3000;

// A small, fixed young generation, or its growth would be charged to the connections.
const PROBE = ['-e', 'NODE_OPTIONS=--max-semi-space-size=1 --import /app/memory-probe.js'];

async function perConnection({ guest, load }) {
  const next = jsonLines(guest.child.stdout);
  const clients = [];
  async function afterOpening(connections) {
    clients.push(await load({ connections, pipeline: 1, size: 16 }));
    guest.child.stdin.write('\n');
    return next();
  }
  const before = await afterOpening(FIRST);
  const after = await afterOpening(COUNTED);
  await Promise.all(clients.map((client) => client.close()));

  const [kernel, resident, heap] = ['kernel', 'resident', 'heap'].map(
    (part) => (after[part] - before[part]) / COUNTED,
  );
  // Resident memory also moves by megabytes as V8 and malloc() give pages back, so the total
  // leaves it out. That spares node:net its libuv handles; listen() allocates nothing like them.
  return { total: kernel + heap, kernel, heap, resident };
}

export async function memory(settings) {
  const options = [...settings.options, ...PROBE];
  const results = {};
  for (const name of settings.only ?? [
    'ukl',
    'ukl-linux',
    'node-net',
    'node-net-batch',
    'node-http',
    'node-http-batch',
  ]) {
    results[name] = await withServer(name, { ...settings, options }, perConnection);
  }
  printTable(
    `Bytes for each of ${whole(COUNTED)} idle connections`,
    ['Server', 'Both', "The kernel's slabs", "V8's live heap", 'Change in resident memory'],
    Object.entries(results).map(([name, bytes]) => [name, ...Object.values(bytes).map(whole)]),
  );
  const goal = (a, b, relation) => [
    `idle connection, ${a} / ${b}`,
    results[a]?.total / results[b]?.total,
    relation,
    1,
  ];
  return {
    unit: 'bytes',
    results,
    goals: judge([
      goal('ukl', 'node-net', 'below'),
      goal('node-net-batch', 'node-net', 'at most'),
      goal('node-http-batch', 'node-http', 'at most'),
    ]),
  };
}
