// SPDX-License-Identifier: MIT
//
// Fastify with one async handler for /users/:id. The arguments choose it, and then the options.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import Fastify, { type FastifyReply, type FastifyRequest } from 'fastify';
import { BACK_END_PORTS, event, EVENTS, PORT, ROWS, text } from './common.ts';

type Route = { Params: { id: string } };
type Handler = (request: FastifyRequest<Route>, reply: FastifyReply) => Promise<unknown>;

const [name, ...options] = process.argv.slice(2);
const { BACK_END: host, TLS_KEY: key, TLS_CERT: cert } = process.env;

async function askRedis(): Promise<Handler> {
  const { Redis } = await import('ioredis');
  const redis = new Redis({ host, port: BACK_END_PORTS.redis });
  return async ({ params }) => ({ id: await redis.echo(params.id) });
}

function page(kib: number): Handler {
  const body = text(kib);
  return async ({ params }, reply) => reply.type('text/html').send(params.id + body);
}

const HANDLERS: Record<string, () => Handler | Promise<Handler>> = {
  route:
    () =>
    async ({ params }) => ({ id: params.id }),
  redis: askRedis,
  async context() {
    const [storage, ask] = [new AsyncLocalStorage<string>(), await askRedis()];
    return (request, reply) => storage.run(request.id, ask, request, reply);
  },
  async postgres() {
    const { default: pg } = await import('pg');
    const pool = new pg.Pool({ host, port: BACK_END_PORTS.postgres, user: 'postgres' });
    const query = `SELECT id, name FROM users WHERE id >= $1 ORDER BY id LIMIT ${ROWS}`;
    return async ({ params }) => (await pool.query(query, [params.id])).rows;
  },
  fetch:
    () =>
    async ({ params }) =>
      (await fetch(`http://${host}:${BACK_END_PORTS.upstream}/${params.id}`)).json(),
  '4k': () => page(4),
  '32k': () => page(32),
  '256k': () => page(256),
  events:
    () =>
    async ({ params }, reply) => {
      reply.hijack().raw.writeHead(200, { 'Content-Type': 'text/event-stream' });
      for (let count = 0; count < EVENTS; count++) {
        reply.raw.write(event(params.id, count));
        await nextTurn();
      }
      reply.raw.end();
    },
};

const app = Fastify({
  logger: options.includes('logger'),
  ...(options.includes('https') && { https: { key, cert } }),
  ...(options.includes('http2') && { http2: true }),
} as object);
app.get<Route>('/users/:id', await HANDLERS[name!]!());
app.post<{ Body: { id: string } }>('/orders', async ({ body }) => ({ id: body.id }));
await app.listen({ port: PORT, host: '0.0.0.0' });
