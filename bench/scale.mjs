// SPDX-License-Identifier: MIT
//
// The servers across connections, pipelines and payloads. One boot serves all of those.
import { byLoad, compare, describe } from './lib/compare.mts';
import { judge, printTable, whole } from './lib/report.mjs';

const SERVERS = ['ukl', 'ukl-linux', 'c-epoll', 'bun', 'node-net', 'redis'];

const shape = (connections, pipeline, size) => ({ connections, pipeline, size });

// The first also warms the server up.
const SHORT = [
  ...[50, 1, 300, 3000].map((connections) => shape(connections, 1, 16)),
  shape(50, 16, 16),
  shape(50, 1, 65536),
];
const FULL = [
  ...SHORT,
  ...[1, 300, 3000].map((connections) => shape(connections, 16, 16)),
  ...[1024, 16384].map((size) => shape(50, 1, size)),
];

/** Fewer requests where each is slow, but always a few turns for each connection. */
function sized({ connections, pipeline, size }, { workload, short }) {
  const effort = (short ? 4 : 1) * (connections === 1 ? 4 : 1) * Math.max(1, size / 1024);
  const least = (short ? 2 : 4) * connections * pipeline;
  const requests = Math.max(least, Math.ceil(workload.requests / effort));
  const warmup = Math.ceil(requests / 2);
  return { rounds: workload.rounds, connections, pipeline, size, requests, warmup };
}

export async function scale(settings) {
  const names = settings.only ?? SERVERS;
  const workloads = (settings.short ? SHORT : FULL).map((each) => sized(each, settings));
  workloads[0].warmup = settings.workload.warmup;

  const tables = await compare(names, workloads, settings);
  const { results, chart } = byLoad(workloads, tables);

  const order = (a, b) =>
    a.size - b.size || a.pipeline - b.pipeline || a.connections - b.connections;
  printTable(
    `Per request, in ${settings.unit.description}`,
    ['Connections', 'Pipeline', 'Bytes', ...names],
    workloads
      .toSorted(order)
      .map((workload) => [
        ...[workload.connections, workload.pipeline, workload.size].map(whole),
        ...names.map((name) => whole(results[describe(workload)][name].value)),
      ]),
    0,
  );

  const at = (connections) => results[describe(shape(connections, 1, 16))].ukl?.value;
  return {
    results,
    chart,
    goals: judge([['ukl at 3,000 connections / at 300', at(3000) / at(300), 'at most', 1.2]]),
  };
}
