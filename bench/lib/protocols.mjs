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

/** A PING is 14 bytes on the wire, so it stands for an echo of that size. */
export const redisEcho = (size) =>
  size === command('PING').length
    ? { request: command('PING'), reply: '+PONG\r\n' }
    : { request: command('ECHO', payload(size)), reply: bulk(payload(size)) };

export const memcachedGet = (size) => ({
  setup: { request: `set key 0 0 ${size}\r\n${filler(size)}\r\n`, reply: 'STORED\r\n' },
  request: 'get key\r\n',
  reply: `VALUE key 0 ${size}\r\n${filler(size)}\r\nEND\r\n`,
});

export const httpHello = () => ({
  request: 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n',
  reply:
    `HTTP/1.1 200 OK\r\nDate: ${'\0'.repeat(29)}\r\nConnection: keep-alive\r\n` +
    'Content-Length: 6\r\n\r\nhello\n',
});
