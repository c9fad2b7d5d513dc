// SPDX-License-Identifier: MIT
//
// The load of `ukl compare`: the user's one request over and over, or their own command.
import { Agent, type OutgoingHttpHeaders, request as httpRequest } from 'node:http';
import { UklError } from '../host/error';
import { exec, ExecError } from '../host/exec';

export interface Address {
  host: string;
  port: number;
}

/** It ends at whichever comes first. A command runs once, whatever these say. */
export interface Limit {
  requests: number;
  seconds: number;
}

/** Resolves to how many requests it made, if it knows. */
export type Load = (to: Address, limit: Limit, signal: AbortSignal) => Promise<number | undefined>;

export interface Request {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
  body?: Buffer;
}

const ANSWER_SECONDS = 60;

function ask(to: Address, { body, ...request }: Request, agent: Agent): Promise<void> {
  const what = `${request.method} ${request.path}`;
  return new Promise((resolve, reject) => {
    const fail = ({ message }: Error): void =>
      reject(new UklError(`${what} failed: ${message}`, 'Unless it is plain HTTP, use --load.'));
    const sent = httpRequest({ ...to, ...request, agent }, (reply) => {
      reply.resume().on('error', fail).on('end', resolve);
      if (reply.statusCode! < 400) return;
      const fix = 'Give a request that succeeds, with --path, -X, -H and -d.';
      reject(new UklError(`the server answered ${what} with ${reply.statusCode}`, fix));
    });
    sent.setTimeout(1000 * ANSWER_SECONDS, () => {
      sent.destroy(new Error(`no answer in ${ANSWER_SECONDS} s`));
    });
    sent.on('error', fail).end(body);
  });
}

export function requestLoad(request: Request, connections: number): Load {
  return async (to, { requests, seconds }, signal) => {
    const agent = new Agent({ keepAlive: true, maxSockets: connections });
    const deadline = performance.now() + 1000 * seconds;
    let made = 0;
    async function client(): Promise<void> {
      while (made < requests && performance.now() < deadline) {
        signal.throwIfAborted();
        made++;
        await ask(to, request, agent);
      }
    }
    try {
      await Promise.all(Array.from({ length: connections }, client));
      return made;
    } finally {
      requests = 0;
      agent.destroy();
    }
  };
}

export function commandLoad(command: string): Load {
  return async ({ host, port }, _, signal) => {
    const UKL_URL = `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
    const env = { ...process.env, UKL_URL, UKL_PORT: String(port) };
    try {
      await exec('/bin/sh', ['-c', command], { env, signal });
    } catch (error) {
      if (!(error instanceof ExecError)) throw error;
      throw new UklError(
        error.message.replace('/bin/sh', '--load'),
        'It must end with status 0. $UKL_URL and $UKL_PORT say where the server is.',
      );
    }
    return undefined;
  };
}
