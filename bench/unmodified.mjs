// SPDX-License-Identifier: MIT
//
// Programs that know nothing of ukl, under --bypass and --shortcuts.
import { byLoad, compare, slower } from './lib/compare.mts';
import { judge, percent, printTable } from './lib/report.mjs';

/** The gains in throughput that the paper measured on hardware, with bypass and with shortcuts. */
const PAPER = { 'node-http': [], redis: [0.12, 0.26], memcached: [0.05, 0.08] };

/** By how many times the shortcuts are to cut the cost, with many connections. */
const GOALS = { 'node-http': 1, redis: 1.2, memcached: 1.15 };

const ratio = (results, name, mode) => results[name]?.value / results[`${name}-${mode}`]?.value;
const gain = (share) => (Number.isFinite(share) ? `${share < 0 ? '' : '+'}${percent(share)}` : '');

export async function unmodified(settings) {
  const all = Object.keys(PAPER).flatMap((name) => [name, `${name}-bypass`, `${name}-shortcuts`]);
  const load = { ...settings.mixed, warmup: settings.workload.warmup };
  const loads = [load, slower(load, 4, { connections: 1 })];
  const [many, one] = await compare(settings.only ?? all, loads, settings);

  printTable(
    'Requests for the same cost, against --mode linux. The paper measured throughput on hardware.',
    ['Program', '--bypass', 'Paper', '--bypass --shortcuts', 'Paper', 'With one connection'],
    Object.entries(PAPER).map(([name, [bypass, shortcuts]]) => [
      name,
      ...[ratio(many, name, 'bypass') - 1, bypass].map(gain),
      ...[ratio(many, name, 'shortcuts') - 1, shortcuts].map(gain),
      gain(ratio(one, name, 'shortcuts') - 1),
    ]),
  );
  const goals = Object.entries(GOALS).flatMap(([name, goal]) => [
    [`${name} / ${name}-shortcuts`, ratio(many, name, 'shortcuts'), 'at least', goal],
    [`one connection: ${name} / ${name}-shortcuts`, ratio(one, name, 'shortcuts'), 'at least', 1],
  ]);
  return { ...byLoad(loads, [many, one]), goals: judge(goals) };
}
