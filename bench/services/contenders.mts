// SPDX-License-Identifier: MIT
//
// Whole services, named service[-batch[-linux]]:NAME.
import { fileURLToPath } from 'node:url';
import { answers, startClient } from '../http/client.mts';
import { VARIANTS, type Contender } from '../http/contenders.mts';
import { getUser, postOrder, WORKLOADS, type Workload } from '../http/workloads.mts';
import { certificate } from '../lib/tools.mjs';
import { postgres, redis, upstream, type BackEnd } from './back-ends.mts';
import { event, EVENTS, ROWS, text } from './servers/common.ts';

export interface Service extends Omit<Workload, 'transport' | 'next'> {
  transport?: Workload['transport'];
  next?: Workload['next'];
  /** A file of servers/, and its arguments. */
  server: string;
  backEnd?: BackEnd;
  /** By how many times --batch is to cut the cost, in ring 0. */
  bar?: number;
}

const times = <T,>(length: number, make: (index: number) => T): T[] =>
  Array.from({ length }, (_, index) => make(index));

/** The usual GET, with another answer. */
const answered = (answer: (id: string) => string) => () => getUser(undefined, answer);

const rows = (id: string): string =>
  JSON.stringify(times(ROWS, (i) => ({ id: +id + i, name: `user ${+id + i}` })));

const order = () => postOrder((id) => `{"id":"${id}"}`);

function page(kib: number, fewer: number): Service {
  const body = text(kib);
  const next = answered((id) => id + body);
  return { title: `A reply of ${kib} KiB`, server: `fastify.ts ${kib}k`, next, fewer };
}

export const SERVICES: Record<string, Service> = {
  route: { title: 'A route alone', server: 'fastify.ts route', bar: 2.1 },
  https: { title: 'HTTPS', server: 'fastify.ts route https', transport: 'https', bar: 1.5 },
  logger: { title: '`logger: true`', server: 'fastify.ts route logger', bar: 1.8 },
  post: { title: 'A POST of 1 KiB of JSON', server: 'fastify.ts route', next: order, bar: 1.45 },
  redis: { title: 'One Redis call', server: 'fastify.ts redis', backEnd: redis, bar: 1.9 },
  all: {
    title: 'Logger, Redis and `AsyncLocalStorage`',
    server: 'fastify.ts context logger',
    backEnd: redis,
    bar: 1.6,
  },
  postgres: {
    title: '20 rows from Postgres',
    server: 'fastify.ts postgres',
    backEnd: postgres,
    next: answered(rows),
    fewer: 3,
  },
  fetch: { title: 'One `fetch`', server: 'fastify.ts fetch', backEnd: upstream, fewer: 5 },
  '4k': page(4, 1),
  '32k': page(32, 5),
  '256k': page(256, 20),
  late: {
    title: 'A body that comes after its head',
    server: 'fastify.ts route',
    next: order,
    bodyIsLate: true,
  },
  close: { ...WORKLOADS.close, server: 'fastify.ts route', fewer: 1, bar: 1.4 },
  events: {
    title: `A stream of ${EVENTS} server-sent events`,
    server: 'fastify.ts events',
    next: answered((id) => times(EVENTS, (count) => event(id, count)).join('')),
    fewer: 5,
  },
  http2: { title: 'HTTP/2', server: 'fastify.ts route http2', transport: 'http2', fewer: 2 },
  express: {
    title: 'Express, `morgan`, `helmet` and `compression`',
    server: 'express.ts',
    fewer: 5,
  },
};

export const workloadOf = (service: Service): Workload => ({ ...WORKLOADS.get, ...service });

function contender(service: Service, options: string[]): Contender {
  const workload = workloadOf(service);
  const [file, ...args] = service.server.split(' ');
  return {
    node: true,
    options,
    backEnd: service.backEnd,
    variables: workload.transport === 'https' ? certificate : undefined,
    entry: async () => [fileURLToPath(new URL(`servers/${file}`, import.meta.url)), ...args],
    answers: (port) => answers(port, workload),
    client: (port, { connections }) => startClient(port, workload, connections),
  };
}

export const SERVICE_CONTENDERS: Record<string, Contender> = Object.fromEntries(
  Object.entries(SERVICES).flatMap(([name, service]) =>
    Object.entries(VARIANTS).map(([variant, options]) => [
      `service${variant}:${name}`,
      contender(service, options),
    ]),
  ),
);
