// SPDX-License-Identifier: MIT
//
// Unmodified servers with and without --batch, beside their peers.
import { range } from '../lib/compare.mts';
import { judge, mean, printTable, whole } from '../lib/report.mjs';
import { measure, withServer } from '../lib/server.mjs';
import type { Goal, Settings } from '../lib/settings.mts';
import { HTTP_CONTENDERS, SERVERS, VARIANTS } from './contenders.mts';
import { WORKLOADS, type Workload, type WorkloadName } from './workloads.mts';

/** By how many times --batch is to cut the cost. */
const GAINS = {
  'node:get': 2.5,
  'fastify:get': 2.3,
  'hono:get': 2,
  'express:get': 1.5,
  'net:echo': 1.4,
  'ws:ws': 1.3,
};

const batched = (name: string): string => name.replace(':', '-batch:');

/** One boot serves all of a server's workloads, each after a warm-up of its own. */
async function measureAll(names: string[], settings: Settings): Promise<Record<string, number>> {
  const costs: Record<string, number> = {};
  for (const boot of new Set(names.map((name) => name.split(':')[0]))) {
    const together = names.filter((name) => name.startsWith(`${boot}:`));
    await withServer(together[0], settings, async (server: Parameters<typeof measure>[0]) => {
      for (const name of together) {
        const workload: Workload = WORKLOADS[name.split(':')[1] as WorkloadName];
        const fewer = (count: number): number => Math.ceil(count / (workload.fewer ?? 1));
        const { warmup, requests } = settings.workload;
        const counts = { warmup: fewer(warmup), requests: fewer(requests) };
        const rounds = await measure(server, { ...settings.workload, ...counts, workload });
        costs[name] = mean(rounds.map(({ cost }) => cost));
        const figures = rounds.map(({ cost, packets }) => `${whole(cost)} (${packets.toFixed(2)})`);
        console.error(`${name}: ${figures.join('  ')}`);
      }
    });
  }
  return costs;
}

function printCosts(costs: Record<string, number>, { unit, workload }: Settings): void {
  const rows = Object.entries(WORKLOADS).flatMap(([name, { title }]) =>
    Object.entries(SERVERS).flatMap(([server, { title: serverTitle }]) => {
      const figures = Object.keys(VARIANTS).map((variant) => costs[`${server}${variant}:${name}`]);
      if (!figures.some(Boolean)) return [];
      const gain = figures[0]! / figures[2]!;
      const cells = figures.map((cost) => (cost ? whole(cost) : ''));
      return [[title, serverTitle, ...cells, gain ? gain.toFixed(2) : '']];
    }),
  );
  printTable(
    `Per request, in ${unit.description}, from ${workload.connections} connections`,
    ['Workload', 'Server', 'Linux', '`--batch` on Linux', '`--batch` in ring 0', 'Gain'],
    rows,
    2,
  );
}

export async function http(settings: Settings): Promise<object> {
  const names = settings.only ?? Object.keys(HTTP_CONTENDERS);
  const boots: Record<string, number>[] = [];
  while (boots.length < settings.workload.boots) boots.push(await measureAll(names, settings));
  const samples = (name: string): number[] => boots.map((boot) => boot[name]!);
  const costs = Object.fromEntries(names.map((name) => [name, mean(samples(name))]));
  printCosts(costs, settings);
  const ranges = names.map((name) => [name, range(samples(name))]);
  printTable('The range of boots', ['Server', 'Cost'], ranges);

  const ratio = (a: string, b: string): number => costs[a]! / costs[b]!;
  const goals: Goal[] = Object.entries(GAINS).map(([name, gain]) => {
    return [`${name} / ${batched(name)}`, ratio(name, batched(name)), 'at least', gain];
  });
  for (const peer of ['bun:get', 'uws:get']) {
    goals.push([`the aim: node-batch:get / ${peer}`, ratio('node-batch:get', peer), 'below', 1]);
  }
  for (const name of names.filter((name) => name.includes('-batch'))) {
    const plain = name.replace(/-.*:/, ':');
    goals.push([`${name} / ${plain}`, ratio(name, plain), 'at most', 1.03]);
  }
  return { results: costs, boots, goals: judge(goals) };
}
