// SPDX-License-Identifier: MIT
//
// What each kind of network costs the host. QEMU's main thread moves the packets, and runs natively
// even when the guest is emulated, so this is a real timing. Instruction counts leave it out.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { range } from './lib/compare.mts';
import { median, printTable } from './lib/report.mjs';
import { withServer } from './lib/server.mjs';
import type { Load, Settings } from './lib/settings.mts';

const IDLE = 1000;

interface Server {
  guest: { child: { pid: number } };
  address: { host: string; port: number };
  load(load: Load): Promise<{ run(requests: number): Promise<unknown>; close(): Promise<void> }>;
}

function mainThreadUs({ guest }: Server): number {
  const { pid } = guest.child;
  const qemu = parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
  return parseInt(readFileSync(`/proc/${qemu}/task/${qemu}/schedstat`, 'utf8')) / 1000;
}

async function costs(server: Server, workload: Load): Promise<number[]> {
  const client = await server.load(workload);
  await client.run(workload.requests);
  const rounds = [];
  while (rounds.length < workload.rounds) {
    const before = mainThreadUs(server);
    await client.run(workload.requests);
    rounds.push((mainThreadUs(server) - before) / workload.requests);
  }
  await client.close();
  return rounds;
}

async function withAndWithoutIdle(server: Server, workload: Load): Promise<number[][]> {
  const alone = await costs(server, workload);
  const idle: Socket[] = [];
  while (idle.length < IDLE) await once(idle[idle.push(connect(server.address)) - 1]!, 'connect');
  const beside = await costs(server, workload);
  for (const socket of idle) socket.destroy();
  return [alone, beside];
}

export async function network(settings: Settings): Promise<object> {
  // With no --icount, so that the guest runs as fast as it can.
  const unit = { name: 'ns', description: '', args: [] };
  const results: Record<string, number[][]> = {};
  for (const [name, tap] of [
    ['user', undefined],
    ['tap', settings.tap],
  ] as const) {
    results[name] = await withServer('ukl', { ...settings, unit, tap }, (server: Server) =>
      withAndWithoutIdle(server, settings.mixed),
    );
  }
  const tenths = (value: number): string => value.toFixed(1);
  const description = "microseconds of QEMU's main thread";
  printTable(
    `Per echo, in ${description}: the median of the rounds, and their range`,
    ['Network', `${settings.mixed.connections} connections`, `With ${IDLE} idle ones too`],
    Object.entries(results).map(([name, both]) => [
      name,
      ...both.map((rounds) => `${tenths(median(rounds))} (${range(rounds, tenths)})`),
    ]),
  );
  return { unit: description, results };
}
