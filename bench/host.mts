// SPDX-License-Identifier: MIT
//
// What can be timed for real: the plain-Linux back end and its peers on the host's own kernel, over
// loopback. The server has one core and the client another. Nothing here runs in ring 0.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../harness/guest.mjs';
import { exchange, startLoad, untilServing } from './lib/clients.mjs';
import { range } from './lib/compare.mts';
import { CONTENDERS, PORT } from './lib/contenders.mjs';
import { echo } from './lib/protocols.mjs';
import { median, printTable, whole } from './lib/report.mjs';
import type { Load, Settings } from './lib/settings.mts';
import { hostProject } from './lib/tools.mjs';

const ECHO = ['ukl', 'c-epoll', 'c-edge', 'c-uring', 'bun', 'node-net', 'node-net-batch'];
const FRAMEWORKS = ['node', 'fastify', 'hono', 'express'];
const HTTP = [...FRAMEWORKS.flatMap((name) => [name, `${name}-batch`]), 'bun', 'uws'];
export const ON_HOST = [...ECHO, ...HTTP.map((name) => `${name}:get`)];

/** A native round is over this many times sooner than an emulated one. */
const MORE = 5;
const LONGEST_MS = 10 * 60_000;

interface Contender {
  node?: boolean;
  options: string[];
  entry(): string[] | Promise<string[]>;
  /** Where `entry` depends on the guest's mounts. */
  hostEntry?(): Promise<string[]>;
}

interface Sample {
  perSecond: number;
  /** The server's CPU time for a request. It still tells when the client is the slower. */
  cpuUs: number;
}

async function commandOf(name: string): Promise<string[]> {
  const contender = (CONTENDERS as Record<string, Contender>)[name]!;
  const entry = await (contender.hostEntry ?? contender.entry)();
  if (!contender.node) return entry;
  const preloads = ['typescript', ...(contender.options.includes('--batch') ? ['lib'] : [])];
  const flags = preloads.flatMap((part) => ['--require', join(root, 'dist', part, 'register.js')]);
  return [process.execPath, ...flags, hostProject(entry[0]!), ...entry.slice(1)];
}

/**
 * The client of the `http` suite is too slow for a native server. So the C one asks for a new ID
 * each time, and expects what the server said to a first request, but for the headers that vary.
 */
async function learnGet(): Promise<{ request: string; reply: string }> {
  const get = (id: string): string =>
    `GET /users/${id} HTTP/1.1\r\nHost: localhost:7000\r\nUser-Agent: curl/8.5.0\r\n` +
    'Accept: application/json\r\nAccept-Encoding: gzip, deflate\r\nConnection: keep-alive\r\n\r\n';
  const first: string = await exchange(PORT, get('abcdefgh'));
  if (!/^HTTP\/1.1 200 .*\{"id":"abcdefgh"\}$/s.test(first)) throw new Error(`wrong:\n${first}`);
  const reply = first
    .replace(/(?<=^(date|etag): ).*/gim, (value) => '\0'.repeat(value.length))
    .replace('abcdefgh', '########');
  return { request: get('########'), reply };
}

const cpuUs = (pid: number): number =>
  readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')))
    .reduce((a, b) => a + b) / 1000;

/** io_uring lets go of its sockets some time after their process has ended. */
async function untilPortIsFree(): Promise<void> {
  const listening = new RegExp(`:${PORT.toString(16)} 0+:0000 0A`, 'i');
  for (let tries = 0; tries < 100; tries++) {
    if (!listening.test(readFileSync('/proc/net/tcp', 'utf8'))) return;
    await sleep(100);
  }
  throw new Error(`port ${PORT} is still in use`);
}

async function timeOne(name: string, load: Load): Promise<Sample> {
  await untilPortIsFree();
  const server = spawn('taskset', ['-c', '0', ...(await commandOf(name))], {
    stdio: [0, 2, 2],
    timeout: LONGEST_MS,
  });
  const done = once(server, 'close').then(([status]) => ({ status, stderr: '' }));
  try {
    await untilServing({ done }, () => exchange(PORT, 'GET /users/1 HTTP/1.1\r\nHost: a\r\n\r\n'));
    const http = name.endsWith(':get');
    const shape = { ...load, smallest: http ? undefined : load.smallest };
    const client = await startLoad(PORT, shape, http ? await learnGet() : echo(load.size));
    await once(spawn('taskset', ['-pc', '1', String(client.pid)]), 'close');
    if (load.warmup) await client.run(load.warmup);
    const before = cpuUs(server.pid!);
    const { requests, elapsedUs } = await client.run(MORE * load.requests);
    const cpu = cpuUs(server.pid!) - before;
    await client.close();
    return { perSecond: (1e6 * requests) / elapsedUs, cpuUs: cpu / requests };
  } finally {
    server.kill('SIGKILL');
    await done;
  }
}

export async function host({ only = ON_HOST, mixed }: Settings): Promise<object> {
  const results = Object.fromEntries(only.map((name) => [name, [] as Sample[]]));
  for (let start = 0; start < mixed.boots; start++) {
    for (const name of only) results[name]!.push(await timeOne(name, mixed));
  }
  const unit = "requests a second on the host's own Linux";
  printTable(
    `In ${unit}, from ${mixed.connections} connections`,
    ['Server', 'Requests a second', 'Range of starts', 'CPU for each (µs)'],
    Object.entries(results).map(([name, samples]) => {
      const speeds = samples.map((sample) => sample.perSecond);
      const cpu = median(samples.map((sample) => sample.cpuUs));
      return [name, whole(median(speeds)), range(speeds), cpu.toFixed(1)];
    }),
  );
  return { unit, results };
}
