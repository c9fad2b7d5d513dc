// SPDX-License-Identifier: MIT
//
// VM exits, which are what costs on hardware and which instruction counts miss. They are KVM's own
// counts, from the nested host of harness/kvm-host.mjs.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { onKvm } from '../../harness/kvm-host.mjs';
import { cli, root } from '../../harness/guest.mjs';
import { HTTP_CONTENDERS } from '../http/contenders.mts';
import { chooseCases } from '../lib/cases.mts';
import { CONTENDERS, MODES, nodeFor, PORT, redis } from '../lib/contenders.mjs';
import { judge, mean, printTable } from '../lib/report.mjs';
import type { Goal, Settings } from '../lib/settings.mts';
import { certificate, compile, guestFile, scratchFolder } from '../lib/tools.mjs';

export interface Trial {
  name: string;
  file: string;
  options: string[];
  protocol: 'echo' | 'httpHello' | 'redis' | 'https';
  smallest?: number;
  warmup: number;
}

export interface Plan {
  port: number;
  /** The load generator. */
  load: string;
  trials: Trial[];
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

/** The emulated host is slow. */
const REQUESTS = 1000;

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
  return Object.fromEntries(Object.entries(counts).map(([key, n]) => [key, n / REQUESTS]));
}

type Server = Pick<Trial, 'protocol' | 'smallest' | 'options'> & {
  /** Until V8 has compiled it, an emulated request outlasts a turn's deadline. */
  warmup?: number;
  entry(): string[] | Promise<string[]>;
  /** The program that stands for it on Linux, if that is another. */
  peer?(): string[];
};

const withCertificate = (): string[] =>
  Object.entries(certificate()).flatMap((pair) => ['-e', pair.join('=')]);

const SERVERS: Record<string, Server> = {
  listen: {
    protocol: 'echo',
    smallest: 8,
    options: [],
    entry: CONTENDERS.ukl.entry,
    peer: () => [compile('guest/echo-epoll.c')],
  },
  redis: { protocol: 'redis', smallest: 8, options: MODES.shortcuts, entry: redis.entry },
  https: {
    protocol: 'https',
    warmup: 12_000,
    options: MODES.shortcuts,
    entry: async () => [...withCertificate(), ...(await HTTP_CONTENDERS['https:https']!.entry())],
  },
  logging: { protocol: 'httpHello', options: [], entry: () => [guestFile('log-http.ts')] },
};

/** Each server in ring 0, and on Linux. */
async function makeTrials(folder: string, names: string[], node: string): Promise<Trial[]> {
  function build(name: string, entry: string[]): string {
    const args = [...cli.slice(1), 'build', '--node', node, '-o', join(folder, name), ...entry];
    execFileSync(cli[0]!, args);
    return join(folder, name);
  }
  const trials: Trial[] = [];
  for (const name of names) {
    const { entry, peer, options, ...rest } = SERVERS[name]!;
    const load = { warmup: REQUESTS, ...rest };
    const file = build(name, await entry());
    const onLinux = peer ? build(`${name}-linux`, peer()) : file;
    trials.push({ name, file, options, ...load });
    trials.push({ name: `${name}-linux`, file: onLinux, options: MODES.linux, ...load });
  }
  return trials;
}

/** Stripping types on the emulated host would take it a minute. Returns the counter's path. */
function strippedCounter(): string {
  const folder = join(root, 'bench/build');
  const renamed = (path: string): string => basename(path).replace(/\.m?ts$/, '.mjs');
  const options = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
  mkdirSync(folder, { recursive: true });
  for (const path of [
    'kvm/count.mts',
    'http/channels.mts',
    'http/client.mts',
    'http/workloads.mts',
    'http/servers/common.ts',
  ]) {
    const code = ts.transpile(readFileSync(join(root, 'bench', path), 'utf8'), options);
    const relinked = code.replace(/(?<=from ')\..*\.m?ts(?=')/g, (from) => `./${renamed(from)}`);
    writeFileSync(join(folder, renamed(path)), relinked);
  }
  return join(folder, 'count.mjs');
}

export async function exits(settings: Settings): Promise<object> {
  const { workload, cases } = settings;
  const folder = scratchFolder();
  const names = chooseCases(Object.keys(SERVERS), cases);
  const trials = await makeTrials(folder, names, await nodeFor({}, settings));
  const { rounds } = workload;
  const plan: Plan = {
    port: PORT,
    load: compile('host/load.c'),
    trials,
    rounds,
    requests: REQUESTS,
  };

  const samples: Record<string, Record<string, number>[]> = {};
  const command = [strippedCounter(), JSON.stringify(plan)];
  for await (const round of onKvm(command, { folders: [folder], nested: true })) {
    const { name, connections } = round as Round;
    const figures = perRequest(round as Round);
    (samples[`${name}:${connections}`] ??= []).push(figures);
    console.error(`${name}:${connections}: ${JSON.stringify(figures)}`);
  }

  const figure = (name: string, key: string): number =>
    mean(samples[name]?.map((sample) => sample[key]) ?? []);
  const keys = Object.keys(Object.values(samples)[0]![0]!);
  printTable(
    'VM exits per request, on a tap with vhost',
    ['Server:connections', ...keys],
    Object.keys(samples).map((name) => [name, ...keys.map((key) => figure(name, key).toFixed(3))]),
  );
  const share = (name: string, count: number, bound: number): Goal => {
    const [ours, theirs] = [`${name}:${count}`, `${name}-linux:${count}`];
    return [
      `${ours} / ${theirs}`,
      figure(ours, 'Exits') / figure(theirs, 'Exits'),
      'at most',
      bound,
    ];
  };
  const excess = (name: string, count: number, key: string): Goal => {
    const [ours, theirs] = [`${name}:${count}`, `${name}-linux:${count}`];
    return [
      `${key}: ${ours} less ${theirs}`,
      figure(ours, key) - figure(theirs, key),
      'at most',
      0,
    ];
  };
  const goals = [
    ...['redis', 'https'].map((name) => share(name, 50, 0.333)),
    ...[1, 50].flatMap((count) => [
      excess('logging', count, 'Exits'),
      excess('logging', count, 'TLB flushes'),
      excess('listen', count, 'Exits'),
    ]),
  ];
  return { unit: 'exits per request', results: samples, goals: judge(goals) };
}
