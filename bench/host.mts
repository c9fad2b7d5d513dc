// SPDX-License-Identifier: MIT
//
// What can be timed for real: the plain-Linux back end and its peers on the host's own kernel, over
// loopback. The server has one core and the client another. Nothing here runs in ring 0.
import { exchange, startLoad } from './lib/clients.mjs';
import { range } from './lib/compare.mts';
import { PORT } from './lib/contenders.mjs';
import { withHostServer } from './lib/host-server.mts';
import { echo } from './lib/protocols.mjs';
import { median, printTable, whole } from './lib/report.mjs';
import type { Settings } from './lib/settings.mts';

const ECHO = ['ukl', 'c-epoll', 'c-edge', 'c-uring', 'bun', 'node-net', 'node-net-batch'];
const FRAMEWORKS = ['node', 'fastify', 'hono', 'express'];
const HTTP = [...FRAMEWORKS.flatMap((name) => [name, `${name}-batch`]), 'bun', 'uws'];
export const ON_HOST = [...ECHO, ...HTTP.map((name) => `${name}:get`)];

/** A native round is over this many times sooner than an emulated one. */
const MORE = 5;

interface Sample {
  perSecond: number;
  /** The server's CPU time for a request. It still tells when the client is the slower. */
  cpuUs: number;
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

function timeOne(name: string, settings: Settings): Promise<Sample> {
  const load = settings.mixed;
  return withHostServer(name, settings, async ({ cpuUs, pin }) => {
    const http = name.endsWith(':get');
    const shape = { ...load, smallest: http ? undefined : load.smallest };
    const client = await startLoad(PORT, shape, http ? await learnGet() : echo(load.size));
    pin(client.pid!);
    if (load.warmup) await client.run(load.warmup);
    const before = cpuUs();
    const { requests, elapsedUs } = await client.run(MORE * load.requests);
    const cpu = cpuUs() - before;
    await client.close();
    return { perSecond: (1e6 * requests) / elapsedUs, cpuUs: cpu / requests };
  });
}

export async function host(settings: Settings): Promise<object> {
  const { only = ON_HOST, mixed } = settings;
  const results = Object.fromEntries(only.map((name) => [name, [] as Sample[]]));
  for (let start = 0; start < mixed.boots; start++) {
    for (const name of only) results[name]!.push(await timeOne(name, settings));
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
