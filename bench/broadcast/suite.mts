// SPDX-License-Identifier: MIT
//
// What it costs to bring a line to each of 300 connections, with one speaker and with several.
import { range } from '../lib/compare.mts';
import { judge, median, printTable, summarise, whole } from '../lib/report.mjs';
import { measure, withServer } from '../lib/server.mjs';
import type { Settings } from '../lib/settings.mts';
import { BROADCAST_CONTENDERS } from './contenders.mts';

const CONNECTIONS = 300;
const SPEAKERS = [1, 8];

export async function broadcast(settings: Settings): Promise<object> {
  const { unit, workload } = settings;
  const names = settings.only ?? Object.keys(BROADCAST_CONTENDERS);
  const costs = Object.fromEntries(names.map((name) => [name, SPEAKERS.map((): number[] => [])]));

  for (let boot = 0; boot < workload.boots; boot++) {
    for (const name of names) {
      await withServer(name, settings, async (server: Parameters<typeof measure>[0]) => {
        for (const [i, pipeline] of SPEAKERS.entries()) {
          const rounds = await measure(server, { ...workload, connections: CONNECTIONS, pipeline });
          costs[name]![i]!.push(median(rounds.map(({ cost }) => cost)));
          const figures = rounds.map((one) => `${whole(one.cost)} (${one.packets.toFixed(2)})`);
          console.error(`${name}, ${pipeline} at once: ${figures.join('  ')}`);
        }
      });
    }
  }

  const results = Object.fromEntries(names.map((name) => [name, costs[name]!.map(summarise)]));
  printTable(
    `Per line and connection, in ${unit.description}: ${CONNECTIONS} connections, 8 to 200 bytes`,
    ['Server', ...SPEAKERS.flatMap((count) => [`${count} at once`, 'Range of boots'])],
    Object.entries(results).map(([name, row]) => [
      name,
      ...row.flatMap(({ value, samples }) => [whole(value), range(samples)]),
    ]),
  );
  const cost = (server: string, i: number): number =>
    results[`${server}:broadcast`]?.[i]?.value ?? NaN;
  const goals = SPEAKERS.flatMap((count, i) =>
    ['c-epoll', 'c-gather'].map((peer) => {
      return [
        `a broadcast, ${count} at once: ukl / ${peer}`,
        cost('ukl', i) / cost(peer, i),
        'at most',
        1,
      ];
    }),
  );
  return { results, goals: judge(goals) };
}
