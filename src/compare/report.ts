// SPDX-License-Identifier: MIT
//
// From samples to what `ukl compare` prints.
import type { Reason } from '../lib/batch/stats';
import type { Sample, Way } from './measure';

export type Verdict = 'gain' | 'loss' | 'no difference';

export interface Row extends Pick<Way, 'name' | 'title'> {
  /** The mean of the rounds. */
  cost: number;
  rounds: number[];
  /** Plain Linux's cost divided by this one's. The first row has neither. */
  gain?: number;
  verdict?: Verdict;
}

export interface Table {
  unit: 'instructions' | 'microseconds';
  per: 'request' | 'run of the load';
  /** What was measured, and what that leaves out. */
  caption: string;
  /** The requests with which each start warmed up. A load command does not tell. */
  warmUp?: number;
  rows: Row[];
}

export interface Paths {
  short: number;
  /** Requests that left the short path, by the reason. */
  other: Partial<Record<Reason, number>>;
  /** Why the batched path was off. */
  problem?: string;
}

/** A few rounds can agree by chance, and two starts of one program differ by this much. */
const LEAST_NOISE = 0.03;

/** After fewer requests than this, V8's compiling can outweigh a small request's own cost. */
const COLD_REQUESTS = 8000;

const REASONS: Record<Reason, string> = {
  notBatched: 'came on a socket that is shared, or that is no TCP, TLS or Unix socket',
  serverOption: 'were for a server with an option that the short path lacks',
  partial: 'had a head that came in more than one read',
  pipelined: 'came before the last one was answered',
  protocol: 'had Upgrade, Expect, Transfer-Encoding or the like',
  limit: 'were near a limit on the size of headers',
  malformed: 'were malformed, or followed an exception',
  backpressure: 'came while the socket was full',
};

const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);
const spread = (values: number[]): number => Math.max(...values) - Math.min(...values);

/** A difference counts if it is larger than that between any two rounds of one way. */
export function judge(base: number[], other: number[]): Verdict {
  const [was, is] = [base, other].map((all) => sum(all) / all.length) as [number, number];
  const noise = Math.max(spread(base), spread(other), LEAST_NOISE * was);
  if (Math.abs(was - is) <= noise) return 'no difference';
  return is < was ? 'gain' : 'loss';
}

export function tabulate(
  about: Pick<Table, 'unit' | 'caption'>,
  ways: Way[],
  samples: Sample[][],
): Table {
  const isCounted = samples.flat().every(({ requests }) => requests > 0);
  const rows = ways.map(({ name, title }, i): Row => {
    const rounds = samples[i]!.map(({ cost, requests }) => (isCounted ? cost / requests : cost));
    return { name, title, cost: sum(rounds) / rounds.length, rounds };
  });
  const [base, ...others] = rows as [Row, ...Row[]];
  for (const row of others) {
    row.gain = base.cost / row.cost;
    row.verdict = judge(base.rounds, row.rounds);
  }
  return {
    ...about,
    per: isCounted ? 'request' : 'run of the load',
    warmUp: samples[0]![0]!.warmUp,
    rows,
  };
}

export function pathsOf(samples: Sample[]): Paths {
  const paths: Paths = { short: 0, other: {} };
  for (const { shortRequests, otherRequests, problem } of samples.flatMap((one) => one.reports)) {
    paths.short += shortRequests;
    paths.problem ??= problem;
    for (const [reason, count] of Object.entries(otherRequests) as [Reason, number][]) {
      paths.other[reason] = (paths.other[reason] ?? 0) + count;
    }
  }
  return paths;
}

function outcome({ gain, verdict }: Row): string {
  if (gain === undefined) return '';
  if (verdict === 'no difference') return 'no difference: within the noise';
  const times = (verdict === 'gain' ? gain : 1 / gain).toFixed(2);
  return verdict === 'gain' ? `gain: ${times} times the requests` : `loss: ${times} times the cost`;
}

export function formatTable({ unit, per, caption, warmUp = Infinity, rows }: Table): string {
  const digits = unit === 'instructions' ? 0 : 1;
  const format = new Intl.NumberFormat('en-US', {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  }).format;
  const cells = rows.map((row) => [
    row.title,
    format(row.cost),
    `(${format(Math.min(...row.rounds))} to ${format(Math.max(...row.rounds))})`,
    outcome(row),
  ]);
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]!.length));
  const lines = cells.map(([title, cost, range, said]) =>
    `  ${title!.padEnd(width(0))}  ${cost!.padStart(width(1))} ${range!.padEnd(width(2))}  ${said}`.trimEnd(),
  );
  if (warmUp < COLD_REQUESTS) {
    lines.push(
      `Each start warmed up with only ${warmUp} requests, so V8's compiling may hide a gain. ` +
        'A higher --seconds allows more.',
    );
  }
  return [caption, `In ${unit} a ${per}, with the range of the rounds:`, ...lines].join('\n');
}

export function formatPaths({ short, other, problem }: Paths): string {
  if (problem) return `The batched path was off on this Node: ${problem}`;
  const total = short + sum(Object.values(other));
  if (total === 0) return 'No request went through node:http, so none could take the short path.';
  const share = (count: number): string => `${((100 * count) / total).toFixed(1)}%`;
  const left = (Object.entries(other) as [Reason, number][]).sort((a, b) => b[1] - a[1]);
  return [
    `${share(short)} of the requests took the short path.`,
    ...left.map(([reason, count]) => `  ${share(count)} ${REASONS[reason]} (${reason})`),
  ].join('\n');
}
