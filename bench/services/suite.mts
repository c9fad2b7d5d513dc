// SPDX-License-Identifier: MIT
//
// What a whole service gains from --batch: in instructions in ring 0, and in time on the host.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { startClient, type HttpClient } from '../http/client.mts';
import { chooseCases } from '../lib/cases.mts';
import { range } from '../lib/compare.mts';
import { withHostServer } from '../lib/host-server.mts';
import { judge, mean, median, printTable, whole } from '../lib/report.mjs';
import { measure, withServer } from '../lib/server.mjs';
import type { Goal, Settings } from '../lib/settings.mts';
import { SERVICES, workloadOf } from './contenders.mts';
import { PORT } from './servers/common.ts';

type Variant = 'service' | 'service-batch';
type Samples<T> = Record<string, Record<Variant, T[]>>;

const VARIANTS: Variant[] = ['service', 'service-batch'];

/** A lone request costs more, and the server is warm by then. */
const FEWER_ALONE = 10;

/** The fixed rate is this share of what the server managed without --batch. */
const SHARE_OF_CAPACITY = 0.5;

/** Takes `count` samples of each service, with and without --batch by turns. */
async function sample<T>(
  { cases, workload }: Settings,
  take: (name: string, service: string, fewer: (count: number) => number) => Promise<T>,
): Promise<Samples<T>> {
  const samples: Samples<T> = {};
  for (const service of chooseCases(Object.keys(SERVICES), cases)) {
    const { fewer = 1 } = SERVICES[service]!;
    samples[service] = { service: [], 'service-batch': [] };
    for (let boot = 0; boot < workload.boots; boot++) {
      for (const variant of VARIANTS) {
        const name = `${variant}:${service}`;
        const figures = await take(name, service, (count) => Math.ceil(count / fewer));
        samples[service][variant].push(figures);
        console.error(`${name}: ${JSON.stringify(figures)}`);
      }
    }
  }
  return samples;
}

/** One figure's samples, without --batch and with it. */
const pair = <T,>(samples: Samples<T>[string], key: keyof T): [number[], number[]] =>
  VARIANTS.map((variant) => samples[variant].map((one) => Number(one[key]))) as [
    number[],
    number[],
  ];

export async function services(settings: Settings): Promise<object> {
  const { workload, unit } = settings;
  const results = await sample(settings, (name, _, fewer) =>
    withServer(name, settings, async (server: Parameters<typeof measure>[0]) => {
      async function cost(connections: number, warmup: number, requests: number): Promise<number> {
        const counts = { connections, warmup: fewer(warmup), requests: fewer(requests) };
        const rounds = await measure(server, { ...workload, ...counts });
        const costs = rounds.map((round) => round.cost);
        console.error(`${name}, from ${connections}: ${costs.map((one) => whole(one)).join('  ')}`);
        return Math.round(mean(costs));
      }
      const many = await cost(workload.connections, workload.warmup, workload.requests);
      const one = await cost(1, workload.warmup / FEWER_ALONE, workload.requests / FEWER_ALONE);
      return { many, one };
    }),
  );

  const goals: Goal[] = [];
  const rows = Object.entries(results).map(([service, samples]) => {
    const { title, bar = 1 } = SERVICES[service]!;
    const cells = (['many', 'one'] as const).flatMap((key) => {
      const [linux, batched] = pair(samples, key).map(mean) as [number, number];
      goals.push([
        `${service}, ${key}: gain`,
        linux / batched,
        'at least',
        key === 'many' ? bar : 1,
      ]);
      return [whole(linux), whole(batched), (linux / batched).toFixed(2)];
    });
    return [title, ...cells];
  });
  printTable(
    `Per request, in ${unit.description}, from ${workload.connections} connections and from one`,
    ['Service', 'Linux', '`--batch`', 'Gain', 'Linux, from one', '`--batch`', 'Gain'],
    rows,
  );
  const bars = Object.entries(results).map(([service, samples]) => {
    const [linux, batched] = pair(samples, 'many').map((all) => ({
      value: mean(all),
      samples: all,
    }));
    return [SERVICES[service]!.title.replaceAll('`', ''), { linux, 'ukl --batch': batched }];
  });
  return { results, goals: judge(goals), chart: Object.fromEntries(bars) };
}

/** In microseconds from when each request was due, so that a stall counts for all that it delays. */
async function latenciesAtRate(
  client: HttpClient,
  count: number,
  perSecond: number,
): Promise<number[]> {
  const start = performance.now();
  const latencies: Promise<number>[] = [];
  while (latencies.length < count) {
    const due = start + (1000 * latencies.length) / perSecond;
    // A timer is too coarse, and the client has a core to itself.
    if (performance.now() < due) await nextTurn();
    else latencies.push(client.ask().then(() => 1000 * (performance.now() - due)));
  }
  return (await Promise.all(latencies)).sort((a, b) => a - b);
}

export async function servicesOnHost(settings: Settings): Promise<object> {
  const { workload } = settings;
  const rates: Record<string, number> = {};
  const results = await sample(settings, (name, service, fewer) =>
    withHostServer(name, settings, async ({ cpuUs, pin }) => {
      const client = await startClient(PORT, workloadOf(SERVICES[service]!), workload.connections);
      const requests = fewer(workload.requests);
      pin(process.pid);
      await client.run(fewer(workload.warmup));
      const [before, start] = [cpuUs(), performance.now()];
      await client.run(requests);
      const cpu = (cpuUs() - before) / requests;
      rates[service] ??= (SHARE_OF_CAPACITY * 1000 * requests) / (performance.now() - start);
      const latencies = await latenciesAtRate(client, requests, rates[service]);
      await client.close();
      return { cpu, p99: latencies[Math.floor(0.99 * requests)]! };
    }),
  );

  const goals: Goal[] = [];
  const tenths = (value: number): string => value.toFixed(1);
  const spread = (all: number[], format = whole): string =>
    `${format(median(all))} (${range(all, format)})`;
  const rows = Object.entries(results).map(([service, samples]) => {
    const [cpu, p99] = [pair(samples, 'cpu'), pair(samples, 'p99')];
    goals.push([`${service}: 99th, with / without`, median(p99[1]) / median(p99[0]), 'at most', 1]);
    return [
      SERVICES[service]!.title,
      ...cpu.map((all) => spread(all, tenths)),
      (median(cpu[0]) / median(cpu[1])).toFixed(2),
      whole(rates[service]!),
      ...p99.map((all) => spread(all)),
    ];
  });
  const unit = "microseconds on the host's own Linux";
  printTable(
    `In ${unit}, without and with ukl/register: the median of the starts, and their range`,
    ['Service', 'CPU a request', 'With it', 'Gain', 'Fixed rate', '99th percentile', 'With it'],
    rows,
  );
  return { unit, results, rates, goals: judge(goals) };
}
