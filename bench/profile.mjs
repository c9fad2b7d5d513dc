// SPDX-License-Identifier: MIT
//
// Where the instructions of a request go. Nothing is sampled: a QEMU plugin counts every block.
import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { nativeArtifacts } from '../dist/host/artifacts.js';
import { cacheDir } from '../dist/host/paths.js';
import { buildKernel } from '../dist/kernel/index.js';
import { freePorts } from '../test/support/guest.mjs';
import { CONTENDERS } from './lib/contenders.mjs';
import { chooseUnit } from './lib/meter.mjs';
import { percent, printTable, whole } from './lib/report.mjs';
import { withServer } from './lib/server.mjs';
import { resolver } from './lib/symbols.mjs';
import { compile, installed, scratchFolder } from './lib/tools.mjs';
import { describe } from './servers.mjs';

const QEMU = 'qemu-system-x86_64';
const MAPS_PORT = 7001;

/** A sidecar that hands out the application's memory map, then V8's list of its code. */
const MAPS_SIDECAR =
  `nc -l -p ${MAPS_PORT} -e sh -c ` +
  `'cat /proc/$UKL_APP_PID/maps; echo JIT; cat /tmp/perf-$UKL_APP_PID.map 2>/dev/null'`;

/** The environment in which `ukl run` finds a QEMU that loads the plugin. */
function countingEnvironment(counts) {
  const qemu = installed(QEMU);
  const major = parseInt(/version (\d+)/.exec(execFileSync(qemu, ['--version']))[1]);
  const flags = ['-shared', '-fPIC', `-DPLUGIN_VERSION=${major < 9 ? 1 : 2}`];
  const plugin = compile('host/count-blocks.c', { flags, suffix: '.so' });
  const folder = scratchFolder();
  const wrapper = '#!/bin/sh\nexec "$BENCH_QEMU" -plugin "$BENCH_PLUGIN" "$@"\n';
  writeFileSync(join(folder, QEMU), wrapper, { mode: 0o755 });
  return {
    PATH: `${folder}:${process.env.PATH}`,
    BENCH_QEMU: qemu,
    BENCH_PLUGIN: [plugin, `out=${counts}`].map((part) => part.replaceAll(',', ',,')).join(),
  };
}

/** The plugin's table: an address, a length in instructions and a count of runs for each block. */
function readBlocks(path) {
  const fd = openSync(path);
  const count = new BigUint64Array(1);
  readSync(fd, count);
  const blocks = new BigUint64Array(3 * Number(count[0]));
  readSync(fd, blocks);
  closeSync(fd);
  return blocks;
}

/** The kernel, and a build tree that says which source file each function comes from. */
async function kernelFiles() {
  const { vmlinux } = await buildKernel();
  const trees = join(cacheDir(), 'trees');
  const tree = (existsSync(trees) ? readdirSync(trees) : [])
    .map((name) => join(trees, name, 'linux'))
    .find((folder) => existsSync(join(folder, 'vmlinux.a')));
  return { vmlinux, tree };
}

async function hostFiles(contender) {
  const { addon, calls } = await nativeArtifacts();
  const [entry] = await contender.entry();
  const known = { node: process.execPath, 'ukl.node': addon, 'ukl-calls.so': calls };
  known[basename(entry)] = entry;
  return (path) => known[basename(path)] ?? join('/usr/lib/x86_64-linux-gnu', basename(path));
}

async function record(name, { options, workload }) {
  const counts = join(scratchFolder(), 'counts');
  const [port] = await freePorts(1);
  const extra = ['-p', `${port}:${MAPS_PORT}`, '--sidecar', MAPS_SIDECAR];
  if (CONTENDERS[name].node) extra.push('-e', 'NODE_OPTIONS=--perf-basic-prof');
  const env = countingEnvironment(counts);
  const settings = { unit: chooseUnit('tcg'), options: [...options, ...extra], env };

  return withServer(name, settings, async ({ meter, load }) => {
    const client = await load(workload);
    if (workload.warmup) await client.run(workload.warmup);
    const [before, start] = [readBlocks(counts), await meter.read()];
    const { requests } = await client.run(workload.requests);
    const [after, end] = [readBlocks(counts), await meter.read()];
    await client.close();
    const [maps, jit = ''] = (await text(connect(port, '127.0.0.1'))).split('JIT\n');
    return { before, after, requests, metered: (end - start) / requests, maps, jit };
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
  const kernel = await kernelFiles();
  const { before, after, requests, metered, maps, jit } = await record(name, settings);
  const resolve = resolver(kernel, { maps, jit, hostFile: await hostFiles(CONTENDERS[name]) });
  const blocks = [];
  for (let i = 0; i < after.length; i += 3) {
    const instructions = Number(after[i + 1] * (after[i + 2] - (before[i + 2] ?? 0n)));
    if (instructions) blocks.push({ ...resolve(after[i]), cost: instructions / requests });
  }

  const symbols = group(blocks, ({ layer, name }) => `${layer} ${name}`);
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
  for (const name of settings.only ?? ['ukl']) results[name] = await profileOne(name, settings);
  return { results };
}
