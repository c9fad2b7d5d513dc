// SPDX-License-Identifier: MIT
//
// Where the instructions of a request go. Nothing is sampled: a QEMU plugin counts every block.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { nativeArtifacts } from '../dist/host/artifacts.js';
import { blockCounter, kernelFiles } from './lib/blocks.mjs';
import { describe } from './lib/compare.mts';
import { CONTENDERS, hasSizes, nodeFor } from './lib/contenders.mjs';
import { chooseUnit } from './lib/meter.mjs';
import { percent, printTable, whole } from './lib/report.mjs';
import { SPARE_PORT, withServer } from './lib/server.mjs';
import { resolver } from './lib/symbols.mjs';

/** A sidecar that hands out the application's memory map, then V8's list of its code. */
const MAPS_SIDECAR =
  `nc -l -p ${SPARE_PORT} -e sh -c ` +
  `'cat /proc/$UKL_APP_PID/maps; echo JIT; cat /tmp/perf-$UKL_APP_PID.map 2>/dev/null'`;

async function hostFiles(contender, settings) {
  const { addon, calls } = await nativeArtifacts();
  const entry = (await contender.entry()).find((word) => existsSync(word));
  const known = {
    node: await nodeFor(contender, settings),
    'ukl.node': addon,
    'ukl-calls.so': calls,
  };
  known[basename(entry)] = entry;
  return (path) => known[basename(path)] ?? join('/usr/lib/x86_64-linux-gnu', basename(path));
}

async function record(name, { node, options, workload, tap }) {
  const { env, during } = blockCounter();
  const extra = ['--sidecar', MAPS_SIDECAR];
  if (CONTENDERS[name].node) extra.push('-e', 'NODE_OPTIONS=--perf-basic-prof');
  const settings = { unit: chooseUnit('tcg'), options: [...options, ...extra], env, tap, node };

  return withServer(name, settings, async ({ meter, load, read }) => {
    const client = await load(workload);
    if (workload.warmup) await client.run(workload.warmup);
    let requests;
    const start = await meter.read();
    const blocks = await during(async () => ({ requests } = await client.run(workload.requests)));
    const metered = ((await meter.read()) - start) / requests;
    await client.close();
    const [maps, jit = ''] = (await read(SPARE_PORT)).split('JIT\n');
    return { blocks, requests, metered, maps, jit };
  });
}

/** Adds up the cost of `entries` by `key`, dearest first. */
function group(entries, key) {
  const groups = new Map();
  for (const entry of entries) {
    groups.set(key(entry), { ...entry, cost: entry.cost + (groups.get(key(entry))?.cost ?? 0) });
  }
  return [...groups.values()].sort((a, b) => b.cost - a.cost);
}

async function profileOne(name, settings) {
  const kernel = await kernelFiles(CONTENDERS[name].kernelConfig);
  const { blocks, requests, metered, maps, jit } = await record(name, settings);
  const resolve = resolver(kernel, {
    maps,
    jit,
    hostFile: await hostFiles(CONTENDERS[name], settings),
  });
  const costs = blocks.map((b) => ({ ...resolve(b.address), cost: b.instructions / requests }));

  const symbols = group(costs, ({ layer, name }) => `${layer} ${name}`);
  const layers = group(symbols, ({ layer }) => layer).map(({ side, layer, cost }) => {
    return { side, layer, cost };
  });
  const sides = group(layers, ({ side }) => side);
  const total = sides.reduce((sum, { cost }) => sum + cost, 0);
  const figures = (cost) => [whole(cost), percent(cost / total)];

  printTable(
    `${name}, guest instructions per request: ${describe(settings.workload)}. ` +
      `${whole(total)} by blocks, ${whole(metered)} by the meter.`,
    ['Layer', 'Instructions', 'Share'],
    sides.flatMap(({ side, cost }) => [
      [`**All ${side} code**`, ...figures(cost)],
      ...layers
        .filter((layer) => layer.side === side && layer.cost >= 0.5)
        .map(({ layer, cost }) => [layer, ...figures(cost)]),
    ]),
  );
  printTable(
    `${name}, the dearest symbols`,
    ['Symbol', 'Layer', 'Instructions', 'Share'],
    symbols.slice(0, settings.top).map((s) => [s.name.slice(0, 70), s.layer, ...figures(s.cost)]),
    2,
  );
  return { total, metered, layers, symbols };
}

export async function profile(settings) {
  const results = {};
  for (const name of settings.only ?? ['ukl']) {
    const workload = hasSizes(CONTENDERS[name]) ? settings.mixed : settings.workload;
    results[name] = await profileOne(name, { ...settings, workload });
  }
  return { unit: chooseUnit('tcg').description, results };
}
