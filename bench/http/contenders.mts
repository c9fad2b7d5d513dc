// SPDX-License-Identifier: MIT
//
// The HTTP servers, named SERVER[-batch[-linux]]:WORKLOAD.
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bun, certificate, uws } from '../lib/tools.mjs';
import type { BackEnd } from '../services/back-ends.mts';
import { answers, startClient, type Client } from './client.mts';
import { WORKLOADS, type Workload, type WorkloadName } from './workloads.mts';

const folder = fileURLToPath(new URL('servers', import.meta.url));

const LINUX = ['--mode', 'linux'];

/** The options of `ukl run` for the baseline, the JavaScript alone, and the whole. */
export const VARIANTS = { '': LINUX, '-batch-linux': ['--batch', ...LINUX], '-batch': ['--batch'] };

export interface Server {
  title: string;
  workloads: WorkloadName[];
  /** One that `--batch` does not apply to. It gives what `ukl run` is to run. */
  peer?: () => Promise<string[]>;
  /** The same for the host, which has no volumes. */
  hostEntry?: () => Promise<string[]>;
  onlyOnNode?: string;
}

const HTTP: WorkloadName[] = ['get', 'post', 'page', 'close'];

export const SERVERS: Record<string, Server> = {
  node: { title: '`node:http`', workloads: HTTP },
  fastify: { title: 'Fastify', workloads: HTTP },
  hono: { title: 'Hono', workloads: HTTP },
  express: { title: 'Express', workloads: HTTP },
  https: { title: '`node:https`', workloads: ['https'] },
  net: { title: '`node:net`', workloads: ['echo'] },
  ws: { title: '`ws`', workloads: ['ws'] },
  bun: {
    title: '`Bun.serve`',
    workloads: [...HTTP, 'ws'],
    peer: async () => ['-v', `${folder}:/servers:ro`, await bun(), '/servers/bun.ts'],
    hostEntry: async () => [await bun(), join(folder, 'bun.ts')],
  },
  uws: {
    title: 'uWebSockets.js',
    onlyOnNode: '20',
    workloads: [...HTTP, 'ws'],
    async peer() {
      const binary = await uws();
      const volume = `${dirname(binary)}:/uws:ro`;
      return ['-v', volume, join(folder, 'uws.ts'), `/uws/${basename(binary)}`];
    },
    hostEntry: async () => [join(folder, 'uws.ts'), await uws()],
  },
};

export interface Contender {
  node: boolean;
  /** The major version, if it runs on one alone. */
  onlyOnNode?: string;
  options: string[];
  /** What it asks, at the address in its variable BACK_END. */
  backEnd?: BackEnd;
  variables?(): Record<string, string>;
  entry(): Promise<string[]>;
  hostEntry?(): Promise<string[]>;
  answers(port: number): Promise<boolean>;
  client(port: number, load: { connections: number; workload?: Workload }): Promise<Client>;
}

function contender(server: string, options: string[], workload: Workload): Contender {
  const { peer, hostEntry, onlyOnNode } = SERVERS[server]!;
  return {
    node: server !== 'bun',
    onlyOnNode,
    options,
    entry: peer ?? (async () => [join(folder, `${server}.ts`)]),
    hostEntry,
    variables: workload.transport === 'https' ? certificate : undefined,
    answers: (port) => answers(port, workload),
    client: (port, load) => startClient(port, load.workload ?? workload, load.connections),
  };
}

export const variantsOf = (server: string): [string, string[]][] =>
  Object.entries(SERVERS[server]!.peer ? { '': LINUX } : VARIANTS);

export const HTTP_CONTENDERS: Record<string, Contender> = Object.fromEntries(
  Object.entries(SERVERS).flatMap(([server, { workloads }]) =>
    variantsOf(server).flatMap(([variant, options]) =>
      workloads.map((name) => [
        `${server}${variant}:${name}`,
        contender(server, options, WORKLOADS[name]),
      ]),
    ),
  ),
);
