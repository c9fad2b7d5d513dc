// SPDX-License-Identifier: MIT
//
// The cost of a request, for several servers side by side on one workload.
import { judge, median, percent, printTable, summarise, whole } from './lib/report.mjs';
import { measure, withServer } from './lib/server.mjs';

export const HEADLINE = ['ukl', 'ukl-linux', 'c-epoll', 'bun', 'node-net', 'redis'];

export const describe = ({ connections, pipeline, size, smallest }) =>
  `${whole(connections)} connection${connections === 1 ? '' : 's'}, pipeline ${pipeline}, ` +
  `${smallest ? `${whole(smallest)} to ` : ''}${whole(size)} bytes`;

export const latencyNote = (unit) =>
  unit.name === 'ns'
    ? 'Latency is wall time.'
    : 'Latency is wall time under emulation, and says nothing of hardware.';

export const summariseRounds = (rounds) => ({
  ...summarise(rounds.map((round) => round.cost)),
  packets: median(rounds.map((round) => round.packets)),
  p50Us: median(rounds.map((round) => round.p50Us)),
  p99Us: median(rounds.map((round) => round.p99Us)),
});

/** Measures each of `names` in boots of its own, prints the table, and returns it by name. */
async function compare(names, settings) {
  const { unit, workload } = settings;
  const rounds = Object.fromEntries(names.map((name) => [name, []]));
  // By turns, so that a change in the host's load falls on all alike.
  for (let boot = 0; boot < workload.boots; boot++) {
    for (const name of names) {
      const more = await withServer(name, settings, (server) => measure(server, workload));
      rounds[name].push(...more);
      console.error(
        `${name}: ${more.map(({ cost, packets }) => `${whole(cost)} (${packets.toFixed(2)})`).join('  ')}`,
      );
    }
  }
  const results = Object.fromEntries(names.map((name) => [name, summariseRounds(rounds[name])]));
  printTable(
    `Per request, in ${unit.description}: ${describe(workload)}. ${latencyNote(unit)}`,
    ['Server', 'Cost', 'Spread', 'Packets in', 'Median (µs)', '99th (µs)'],
    Object.entries(results).map(([name, { value, spread, packets, p50Us, p99Us }]) => [
      ...[name, whole(value), percent(spread), packets.toFixed(2), whole(p50Us), whole(p99Us)],
    ]),
  );
  return results;
}

export async function servers(settings) {
  const results = await compare(settings.only ?? HEADLINE, settings);
  const ratio = (a, b) => results[a]?.value / results[b]?.value;
  return {
    results,
    chart: { [describe(settings.workload)]: results },
    goals: judge([
      ['ukl / node-net', ratio('ukl', 'node-net'), 'at most', 0.45],
      ['ukl / bun', ratio('ukl', 'bun'), 'below', 1],
      ['ukl / c-epoll', ratio('ukl', 'c-epoll'), 'at most', 1],
      ['ukl-linux / ukl', ratio('ukl-linux', 'ukl'), 'at least', 1.15],
      ["ukl-linux / ukl, against the paper's gain", ratio('ukl-linux', 'ukl'), 'at least', 1.26],
    ]),
  };
}

/** What it costs that a chunk may be kept. */
export async function chunks(settings) {
  const mixed = settings.workload.smallest ? {} : { smallest: 8, size: 200 };
  const workload = { ...settings.workload, ...mixed };
  const results = await compare(settings.only ?? ['ukl', 'ukl-reuse'], { ...settings, workload });
  const ratio = results.ukl?.value / results['ukl-reuse']?.value;
  return {
    workload,
    results,
    chart: { [describe(workload)]: results },
    goals: judge([['ukl / ukl-reuse', ratio, 'at most', 1.04]]),
  };
}

/** The gains in throughput that the paper measured on hardware, with bypass and with shortcuts. */
const PAPER = { 'node-http': [], redis: [0.12, 0.26], memcached: [0.05, 0.08] };

export async function unmodified(settings) {
  const all = Object.keys(PAPER).flatMap((name) => [name, `${name}-bypass`, `${name}-shortcuts`]);
  const results = await compare(settings.only ?? all, settings);
  const ratio = (a, b) => results[a]?.value / results[b]?.value;
  const gain = (share) =>
    Number.isFinite(share) ? `${share < 0 ? '' : '+'}${percent(share)}` : '';

  printTable(
    'Requests for the same cost, against --mode linux. The paper measured throughput on hardware.',
    ['Program', '--bypass', 'Paper', '--bypass --shortcuts', 'Paper'],
    Object.entries(PAPER).map(([name, [bypass, shortcuts]]) => [
      name,
      ...[ratio(name, `${name}-bypass`) - 1, bypass].map(gain),
      ...[ratio(name, `${name}-shortcuts`) - 1, shortcuts].map(gain),
    ]),
  );
  const http = ratio('node-http-shortcuts', 'node-http');
  return {
    results,
    chart: { [describe(settings.workload)]: results },
    goals: judge([['node-http-shortcuts / node-http', http, 'at most', 1]]),
  };
}
