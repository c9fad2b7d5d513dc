// SPDX-License-Identifier: MIT
//
// Runs a contender on the host's own kernel, on a core of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../../harness/guest.mjs';
import type { Contender as HttpContender } from '../http/contenders.mts';
import { exchange, untilServing } from './clients.mjs';
import { CONTENDERS, nodeFor, PORT } from './contenders.mjs';
import type { Settings } from './settings.mts';
import { hostProject } from './tools.mjs';

const LONGEST_MS = 10 * 60_000;

type Contender = Partial<Omit<HttpContender, 'entry'>> & {
  options: string[];
  entry(): string[] | Promise<string[]>;
};

export interface HostServer {
  /** The CPU time that its threads have had. */
  cpuUs(): number;
  /** Moves a client to the other core. */
  pin(pid: number): void;
}

async function commandOf(contender: Contender, settings: Settings): Promise<string[]> {
  const entry = await (contender.hostEntry ?? contender.entry)();
  if (!contender.node) return entry;
  const preloads = ['typescript', ...(contender.options.includes('--batch') ? ['lib'] : [])];
  const flags = preloads.flatMap((part) => ['--require', join(root, 'dist', part, 'register.js')]);
  return [await nodeFor(contender, settings), ...flags, hostProject(entry[0]!), ...entry.slice(1)];
}

const cpuUs = (pid: number): number =>
  readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')))
    .reduce((a, b) => a + b) / 1000;

const pin = (pid: number): void => void execFileSync('taskset', ['-apc', '1', String(pid)]);

/** io_uring lets go of its sockets some time after their process has ended. */
async function untilPortIsFree(): Promise<void> {
  const listening = new RegExp(`:${PORT.toString(16)} 0+:0000 0A`, 'i');
  for (let tries = 0; tries < 100; tries++) {
    if (!listening.test(readFileSync('/proc/net/tcp', 'utf8'))) return;
    await sleep(100);
  }
  throw new Error(`port ${PORT} is still in use`);
}

export async function withHostServer<T>(
  name: string,
  settings: Settings,
  use: (server: HostServer) => Promise<T>,
): Promise<T> {
  const contender = (CONTENDERS as Record<string, Contender>)[name]!;
  await untilPortIsFree();
  const stopBackEnd = await contender.backEnd?.();
  const server = spawn('taskset', ['-c', '0', ...(await commandOf(contender, settings))], {
    env: { ...process.env, BACK_END: '127.0.0.1', ...contender.variables?.() },
    stdio: [0, 'pipe', 2],
    timeout: LONGEST_MS,
  });
  server.stdout!.resume();
  const done = once(server, 'close').then(([status]) => ({ status, stderr: '' }));
  try {
    await untilServing({ done }, () => contender.answers?.(PORT) ?? exchange(PORT, 'hello'));
    return await use({ cpuUs: () => cpuUs(server.pid!), pin });
  } finally {
    server.kill('SIGKILL');
    await done;
    await stopBackEnd?.();
  }
}
