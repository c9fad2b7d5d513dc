// SPDX-License-Identifier: MIT
//
// Programs that know nothing of ukl, under --bypass and --shortcuts.
import { byLoad, compare } from './lib/compare.mts';
import { judge, percent, printTable } from './lib/report.mjs';

/** The gains in throughput that the paper measured on hardware, with bypass and with shortcuts. */
const PAPER = { 'node-http': [], redis: [0.12, 0.26], memcached: [0.05, 0.08] };

export async function unmodified(settings) {
  const all = Object.keys(PAPER).flatMap((name) => [name, `${name}-bypass`, `${name}-shortcuts`]);
  const [results] = await compare(settings.only ?? all, [settings.workload], settings);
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
    ...byLoad([settings.workload], [results]),
    goals: judge([['node-http-shortcuts / node-http', http, 'at most', 1]]),
  };
}
