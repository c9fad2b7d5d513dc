// SPDX-License-Identifier: MIT
//
// The servers again, across connections, pipelines and payloads. Each boots once for all of them.
import { judge, percent, printTable, whole } from './lib/report.mjs';
import { measure, withServer } from './lib/server.mjs';
import { describe, HEADLINE, latencyNote, summariseRounds } from './servers.mjs';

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
  const names = settings.only ?? HEADLINE;
  const workloads = (settings.short ? SHORT : FULL).map((each) => sized(each, settings));
  workloads[0].warmup = settings.workload.warmup;

  const results = Object.fromEntries(workloads.map((workload) => [describe(workload), {}]));
  for (const name of names) {
    await withServer(name, settings, async (server) => {
      for (const workload of workloads) {
        const result = summariseRounds(await measure(server, workload));
        results[describe(workload)][name] = result;
        console.error(`${name}, ${describe(workload)}: ${result.samples.map(whole).join('  ')}`);
      }
    });
  }

  const order = (a, b) =>
    a.size - b.size || a.pipeline - b.pipeline || a.connections - b.connections;
  const table = (title, cell) =>
    printTable(
      title,
      ['Connections', 'Pipeline', 'Bytes', ...names],
      workloads
        .toSorted(order)
        .map((workload) => [
          ...[workload.connections, workload.pipeline, workload.size].map(whole),
          ...names.map((name) => cell(results[describe(workload)][name])),
        ]),
      0,
    );
  const ms = (us) => (us / 1000).toFixed(us < 10_000 ? 1 : 0);
  table(`Per request, in ${settings.unit.description}`, ({ value }) => whole(value));
  if (settings.workload.rounds > 1) table('The spread of those', ({ spread }) => percent(spread));
  table('Packets received per request', ({ packets }) => packets.toFixed(2));
  table(
    `Median / 99th percentile, in ms. ${latencyNote(settings.unit)}`,
    ({ p50Us, p99Us }) => `${ms(p50Us)} / ${ms(p99Us)}`,
  );

  const at = (connections) => results[describe(shape(connections, 1, 16))].ukl?.value;
  return {
    results,
    chart: results,
    goals: judge([['ukl at 3,000 connections / at 300', at(3000) / at(300), 'at most', 1.2]]),
  };
}
