// SPDX-License-Identifier: MIT
//
// What the load generator sends and expects, for a payload of `size` bytes. See host/load.c for
// the meaning of STAMP and of zero bytes.
const STAMP = '########';

const filler = (size) => ''.padEnd(size, 'abcdefghijklmnopqrstuvwxyz0123456789_');
const payload = (size) => (size < STAMP.length ? '' : STAMP).padEnd(size, filler(37));
const bulk = (text) => `$${text.length}\r\n${text}\r\n`;
const command = (...words) => `*${words.length}\r\n${words.map(bulk).join('')}`;

export const echo = (size) => ({ request: payload(size), reply: payload(size) });

const KEYS = 200;
const GETS_PER_SET = 10;

/** One SET to ten GETs, over keys whose values have from `smallest` to `size` bytes. */
function store(set, get, size, smallest) {
  const entries = Array.from({ length: KEYS }, (_, i) => {
    const length = smallest + Math.round(((size - smallest) * i) / (KEYS - 1));
    return [`key:${(i * 7919) % 100_000}`, `${i}:${filler(length)}`.slice(0, length)];
  });
  const [setup, gets] = [set, get].map((make) => entries.map((entry) => make(...entry)));
  const sets = setup.filter((_, i) => i % GETS_PER_SET === GETS_PER_SET / 2);
  return { setup, mix: [...gets, ...sets], ...gets[0] };
}

const redisSet = (key, value) => ({ request: command('SET', key, value), reply: '+OK\r\n' });
const redisGet = (key, value) => ({ request: command('GET', key), reply: bulk(value) });

/** With one size, Redis stands for an echo server. A PING is 14 bytes on the wire. */
export function redis(size, smallest) {
  if (smallest) return store(redisSet, redisGet, size, smallest);
  return size === command('PING').length
    ? { request: command('PING'), reply: '+PONG\r\n' }
    : { request: command('ECHO', payload(size)), reply: bulk(payload(size)) };
}

const memcachedSet = (key, value) => ({
  request: `set ${key} 0 0 ${value.length}\r\n${value}\r\n`,
  reply: 'STORED\r\n',
});
const memcachedGet = (key, value) => ({
  request: `get ${key}\r\n`,
  reply: `VALUE ${key} 0 ${value.length}\r\n${value}\r\nEND\r\n`,
});

export const memcached = (size, smallest = size) =>
  store(memcachedSet, memcachedGet, size, smallest);

export const httpHello = () => ({
  request: 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n',
  reply:
    `HTTP/1.1 200 OK\r\nDate: ${'\0'.repeat(29)}\r\nConnection: keep-alive\r\n` +
    'Content-Length: 6\r\n\r\nhello\n',
});
