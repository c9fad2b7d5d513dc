// SPDX-License-Identifier: MIT
//
// VM exits, which are what costs on hardware and which instruction counts miss. They are KVM's own
// counts, from the nested host of harness/kvm-host.mjs.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { onKvm } from '../../harness/kvm-host.mjs';
import { cli, root } from '../../harness/guest.mjs';
import { MODES, PORT } from '../lib/contenders.mjs';
import { judge, median, printTable } from '../lib/report.mjs';
import { compile, guestFile, scratchFolder } from '../lib/tools.mjs';

export interface Trial {
  name: string;
  file: string;
  options: string[];
  protocol: 'echo' | 'httpHello';
  smallest?: number;
}

export interface Plan {
  port: number;
  /** The load generator. */
  load: string;
  trials: Trial[];
  warmup: number;
  requests: number;
  rounds: number;
}

/** The keys are hexadecimal: AMD's exit codes, and the numbers of MSRs. */
export interface Counts {
  exits: Record<string, number>;
  registers: Record<string, number>;
  flushes: number;
}

export interface Round {
  name: string;
  connections: number;
  before: Counts;
  after: Counts;
}

/** The emulated host is slow, and exits do not wait for the JIT as instructions do. */
const SIZES = { warmup: 1000, requests: 1000 };

const HOST_INTERRUPT = '60';
const MSR = '7c';
/** TSC_DEADLINE, and the x2APIC's initial count. */
const TIMER_REGISTERS = ['6e0', '838'];
const REASONS = { Halt: ['78'], 'Kick or page': ['400'], Window: ['64'], CR4: ['4', '14'] };

/** The only interrupts that the host has are its timer's. */
function perRequest({ before, after }: Round): Record<string, number> {
  const sum = (kind: 'exits' | 'registers', keys: string[]): number =>
    keys.reduce((all, key) => all + (after[kind][key] ?? 0) - (before[kind][key] ?? 0), 0);
  const timerWrites = sum('registers', TIMER_REGISTERS);
  const timer = sum('exits', [HOST_INTERRUPT]) + timerWrites;
  const all = sum('exits', Object.keys(after.exits)) - timer;
  const known = Object.entries(REASONS).map(
    ([name, codes]) => [name, sum('exits', codes)] as const,
  );
  const reasons = { ...Object.fromEntries(known), MSR: sum('exits', [MSR]) - timerWrites };
  const other = Object.values(reasons).reduce((rest, count) => rest - count, all);
  const counts = {
    Exits: all,
    ...reasons,
    Other: other,
    'TLB flushes': after.flushes - before.flushes,
    'Timer exits': timer,
  };
  return Object.fromEntries(Object.entries(counts).map(([key, n]) => [key, n / SIZES.requests]));
}

function makeTrials(folder: string): Trial[] {
  function build(name: string, entry: string): string {
    execFileSync(cli[0]!, [...cli.slice(1), 'build', '-o', join(folder, name), entry]);
    return join(folder, name);
  }
  const logging = { file: build('log', guestFile('log-http.ts')), protocol: 'httpHello' } as const;
  const echo = { protocol: 'echo', smallest: 8 } as const;
  const c = build('c', compile('guest/echo-epoll.c'));
  return [
    { name: 'logging', options: [], ...logging },
    { name: 'logging-linux', options: MODES.linux, ...logging },
    { name: 'ukl', options: [], file: build('listen', guestFile('echo-ukl.js')), ...echo },
    { name: 'c-epoll', options: MODES.linux, file: c, ...echo },
  ];
}

/** Stripping types on the emulated host would take it a minute. */
function strippedCounter(): string {
  const source = readFileSync(new URL('count.mts', import.meta.url), 'utf8');
  const path = join(root, 'bench/build/count.mjs');
  mkdirSync(join(root, 'bench/build'), { recursive: true });
  const options = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
  writeFileSync(path, ts.transpile(source, options));
  return path;
}

export async function exits({ workload }: { workload: { rounds: number } }): Promise<object> {
  const folder = scratchFolder();
  const trials = makeTrials(folder);
  const { rounds } = workload;
  const plan: Plan = { port: PORT, load: compile('host/load.c'), trials, rounds, ...SIZES };

  const samples: Record<string, Record<string, number>[]> = {};
  const command = [strippedCounter(), JSON.stringify(plan)];
  for await (const round of onKvm(command, { folders: [folder], nested: true })) {
    const { name, connections } = round as Round;
    const figures = perRequest(round as Round);
    (samples[`${name}:${connections}`] ??= []).push(figures);
    console.error(`${name}:${connections}: ${JSON.stringify(figures)}`);
  }

  const middle = (name: string, key: string): number => median(samples[name]!.map((s) => s[key]));
  const keys = Object.keys(Object.values(samples)[0]![0]!);
  printTable(
    'VM exits per request, on a tap with vhost',
    ['Server:connections', ...keys],
    Object.keys(samples).map((name) => [name, ...keys.map((key) => middle(name, key).toFixed(3))]),
  );
  const goals = [1, 50].flatMap((count) =>
    [
      ['logging', 'logging-linux', 'Exits'],
      ['logging', 'logging-linux', 'TLB flushes'],
      ['ukl', 'c-epoll', 'Exits'],
    ].map(([ours, theirs, key]) => {
      const excess = middle(`${ours}:${count}`, key!) - middle(`${theirs}:${count}`, key!);
      return [`${key}: ${ours}:${count} less ${theirs}:${count}`, excess, 'at most', 0];
    }),
  );
  return { unit: 'exits per request', results: samples, goals: judge(goals) };
}
