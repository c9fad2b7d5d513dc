// SPDX-License-Identifier: MIT
//
// Several servers side by side, each in boots of its own.
import { mean, median, printTable, whole } from './report.mjs';
import { measure, withServer } from './server.mjs';
import type { Load, Settings, Shape } from './settings.mts';

interface Round {
  cost: number;
  packets: number;
  p50Us: number;
  p99Us: number;
}

/** `samples` has the mean of each boot. `value` is the mean of those, so it hides no dear round. */
export interface Result extends Omit<Round, 'cost'> {
  value: number;
  samples: number[];
}

/** By the servers' names. */
export type Results = Record<string, Result>;

export const describe = ({ connections, pipeline, size, smallest }: Shape): string =>
  `${whole(connections)} connection${connections === 1 ? '' : 's'}, ` +
  (pipeline > 1 ? `pipeline ${pipeline}, ` : '') +
  `${smallest ? `${whole(smallest)} to ` : ''}${whole(size)} bytes`;

export const range = (samples: number[], format: (value: number) => string = whole): string =>
  `${format(Math.min(...samples))} to ${format(Math.max(...samples))}`;

/** A load whose requests each take `times` as long. */
export const slower = (load: Load, times: number, shape: Partial<Load>): Load => ({
  ...load,
  warmup: Math.ceil(load.warmup / times),
  requests: Math.ceil(load.requests / times),
  ...shape,
});

function resultOf(boots: Round[][]): Result {
  const middle = (rounds: Round[], key: keyof Round): number => median(rounds.map((r) => r[key]));
  const samples = boots.map((rounds) => mean(rounds.map(({ cost }) => cost)));
  return {
    value: mean(samples),
    samples,
    packets: middle(boots.flat(), 'packets'),
    p50Us: middle(boots.flat(), 'p50Us'),
    p99Us: middle(boots.flat(), 'p99Us'),
  };
}

function print(load: Load, results: Results, { unit }: Settings): void {
  const latency = unit.name === 'ns' ? '' : ' under emulation, and says nothing of hardware';
  printTable(
    `Per request, in ${unit.description}: ${describe(load)}. Latency is wall time${latency}.`,
    ['Server', 'Cost', 'Range of boots', 'Packets in', 'Median (µs)', '99th (µs)'],
    Object.entries(results).map(([name, { value, samples, packets, p50Us, p99Us }]) => [
      ...[name, whole(value), range(samples), packets.toFixed(2), whole(p50Us), whole(p99Us)],
    ]),
  );
}

/** Each boot serves all of `loads` in turn. Prints a table for each, and returns them in order. */
export async function compare(
  names: string[],
  loads: Load[],
  settings: Settings,
): Promise<Results[]> {
  const boots = loads.map(() => new Map(names.map((name) => [name, [] as Round[][]])));
  // By turns, so that a change in the host's load falls on all alike.
  for (let boot = 0; boot < settings.workload.boots; boot++) {
    for (const name of names) {
      await withServer(name, settings, async (server: Parameters<typeof measure>[0]) => {
        for (const [i, load] of loads.entries()) {
          const rounds: Round[] = await measure(server, load);
          boots[i]!.get(name)!.push(rounds);
          const figures = rounds.map((one) => `${whole(one.cost)} (${one.packets.toFixed(2)})`);
          console.error(`${name}, ${describe(load)}: ${figures.join('  ')}`);
        }
      });
    }
  }
  return loads.map((load, i) => {
    const results = Object.fromEntries([...boots[i]!].map(([name, all]) => [name, resultOf(all)]));
    print(load, results, settings);
    return results;
  });
}

/** The cost of the cheapest of `names` that was measured, or NaN. */
export function least(results: Results, ...names: string[]): number {
  const values = names.flatMap((name) => results[name]?.value ?? []);
  return values.length > 0 ? Math.min(...values) : NaN;
}

/** What a suite returns for main.mjs to save and to draw. */
export function byLoad(loads: Load[], tables: Results[]): object {
  const results = Object.fromEntries(loads.map((load, i) => [describe(load), tables[i]]));
  return { results, chart: results };
}
