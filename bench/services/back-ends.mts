// SPDX-License-Identifier: MIT
//
// What the services ask. These run on the host, in the suite's network namespace, so what they
// cost is in no figure.
import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { postgresCommand } from '../../harness/postgres.mjs';
import { exchange } from '../lib/clients.mjs';
import { installed } from '../lib/tools.mjs';
import { BACK_END_PORTS, ROWS } from './servers/common.ts';

/** Starts one, and resolves to what stops it. */
export type BackEnd = () => Promise<() => Promise<void>>;

/** The highest that a request asks for. */
const LAST_ID = 999_999;

async function serve(
  [program, ...args]: string[],
  isReady: () => Promise<unknown>,
  options: SpawnOptions = {},
): ReturnType<BackEnd> {
  const child = spawn(program!, args, { stdio: 'ignore', ...options });
  const ended = once(child, 'close');
  const interrupt = (): void => void child.kill('SIGINT');
  process.on('exit', interrupt);
  for (let tries = 0; !(await isReady().catch(() => false)); tries++) {
    if (child.exitCode !== null || tries > 600) throw new Error(`${program} did not start`);
    await sleep(100);
  }
  return async () => {
    process.off('exit', interrupt);
    interrupt();
    await ended;
  };
}

export const redis: BackEnd = () =>
  serve([installed('redis-server'), '--port', String(BACK_END_PORTS.redis), '--save', ''], () =>
    exchange(BACK_END_PORTS.redis, 'PING\r\n'),
  );

async function query(sql: string): Promise<unknown> {
  const client = new pg.Client({
    host: '127.0.0.1',
    port: BACK_END_PORTS.postgres,
    user: 'postgres',
  });
  await client.connect();
  return client.query(sql).finally(() => client.end());
}

export const postgres: BackEnd = async () => {
  const command = postgresCommand(BACK_END_PORTS.postgres);
  const stop = await serve(command, () => query('SELECT 1'), { cwd: '/' });
  await query(`
    CREATE UNLOGGED TABLE users AS
      SELECT id, 'user ' || id AS name FROM generate_series(1, ${LAST_ID + ROWS}) AS id;
    ALTER TABLE users ADD PRIMARY KEY (id);
    ANALYZE users`);
  return stop;
};

export const upstream: BackEnd = async () => {
  const server = createServer(({ url }, response) => {
    response.setHeader('Content-Type', 'application/json');
    response.end(JSON.stringify({ id: url!.slice(1) }));
  });
  server.keepAliveTimeout = 600_000;
  await once(server.listen(BACK_END_PORTS.upstream, '127.0.0.1'), 'listening');
  return async () => void (await once(server.close(), 'close'));
};
