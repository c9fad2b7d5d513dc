// SPDX-License-Identifier: MIT
//
// What the client sends, and the answer that it insists on. The input varies, from a fixed seed.
import { PAGE } from './servers/common.ts';

export interface Exchange {
  request: string;
  /** The body of the reply, or the echo. */
  expected: string;
}

export interface Workload {
  title: string;
  transport: 'http' | 'https' | 'http2' | 'tcp' | 'ws';
  /** Each request has a connection of its own. */
  closes?: true;
  /** The body follows the head by as long as the last reply took. */
  bodyIsLate?: true;
  /** Its requests cost so much that it makes this many times fewer. */
  fewer?: number;
  next(): Exchange;
}

let seed = 1;

/** From 0 to `limit` - 1, by xorshift. */
function random(limit: number): number {
  seed ^= seed << 13;
  seed ^= seed >>> 17;
  seed ^= seed << 5;
  return (seed >>> 0) % limit;
}

const pick = <T,>(items: T[]): T => items[random(items.length)]!;
const hex = (): string =>
  random(2 ** 32)
    .toString(16)
    .padStart(8, '0');

/** One to six digits, each length as likely. */
function randomId(): string {
  const least = 10 ** random(6);
  return String(least + random(9 * least));
}

const AGENTS = ['curl/8.5.0', 'okhttp/4.12.0', 'Go-http-client/1.1', 'python-requests/2.32.3'];

/** Six headers. The agent's build and the request's number change every time. */
function head(line: string, connection = 'keep-alive'): string {
  return (
    `${line} HTTP/1.1\r\nHost: localhost:7000\r\nUser-Agent: ${pick(AGENTS)}.${random(1000)}\r\n` +
    'Accept: application/json\r\nAccept-Encoding: gzip, deflate\r\n' +
    `X-Request-Id: ${hex()}${hex()}\r\nConnection: ${connection}\r\n`
  );
}

export function getUser(connection?: string, answer = (id: string) => `{"id":"${id}"}`): Exchange {
  const id = randomId();
  return { request: `${head(`GET /users/${id}`, connection)}\r\n`, expected: answer(id) };
}

const receipt = (id: string, items: number): string => `{"id":"${id}","items":${items}}`;

export function postOrder(answer = receipt): Exchange {
  const id = randomId();
  const items = Array.from({ length: 16 + random(4) }, () => {
    return { sku: hex(), count: 1 + random(20), cents: random(100_000) };
  });
  const note = ''.padEnd(1024 - JSON.stringify({ id, items, note: '' }).length, 'thank you ');
  const body = JSON.stringify({ id, items, note });
  const framing = `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n`;
  return {
    request: head('POST /orders') + framing + body,
    expected: answer(id, items.length),
  };
}

function echoed(): Exchange {
  const { request } = getUser();
  return { request, expected: request };
}

export const WORKLOADS = {
  get: { title: 'Varied GET', transport: 'http', next: () => getUser() },
  post: { title: '1 KiB POST', transport: 'http', next: () => postOrder() },
  page: {
    title: '32 KiB reply',
    transport: 'http',
    fewer: 5,
    next: () => ({ request: `${head('GET /page')}\r\n`, expected: PAGE }),
  },
  close: {
    title: 'One request a connection',
    transport: 'http',
    closes: true,
    fewer: 3,
    next: () => getUser('close'),
  },
  https: { title: 'Varied GET over TLS', transport: 'https', next: () => getUser() },
  echo: { title: 'Echo of that GET', transport: 'tcp', next: echoed },
  ws: { title: 'WebSocket echo of that GET', transport: 'ws', next: echoed },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
