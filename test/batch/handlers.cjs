// SPDX-License-Identifier: MIT
// The ways in which an application answers. `note` records what it sees.
'use strict';
const { once } = require('node:events');
const net = require('node:net');
const { Readable } = require('node:stream');
const { text } = require('node:stream/consumers');

const LARGE = 'large '.repeat(4000);

const HANDLERS = {
  text: (req, res) => res.end('text'),
  empty: (req, res) => res.end(),
  accents: (req, res) => res.setHeader('X-Name', 'caf\xe9').end('zoë'),
  bytes: (req, res) => res.setHeader('X-Name', 'caf\xe9').end(Buffer.from('zoë')),
  chunked: (req, res) => res.writeHead(200, { 'X-Name': 'caf\xe9' }).end('zoë'),
  chunkedAscii: (req, res) => res.writeHead(200, 'Fine', { 'X-Count': 3 }).end('abc'),
  sized: (req, res) => res.writeHead(201, { 'content-length': 4 }).end('zoë'),
  sizedWide: (req, res) => res.writeHead(200, { 'content-length': 10 }).end('€\u{1f600}\ud800'),
  // Its bytes fit in a short reply, though the most that it could have made would not.
  sizedLong: (req, res) => res.writeHead(200, { 'content-length': 12_000 }).end('ë'.repeat(6000)),
  merged: (req, res) => res.setHeader('a', '1').writeHead(200, { A: '2', b: '3' }).end('x'),
  list: (req, res) => res.setHeader('X-List', ['1', '2']).end('x'),
  flat: (req, res) => res.writeHead(200, ['a', '1', 'a', '2']).end('x'),
  noContent: (req, res) => res.writeHead(204).end(),
  notModified: (req, res) => res.writeHead(304, { 'Content-Length': '9' }).end('ignored'),
  closes: (req, res) => res.setHeader('Connection', 'close').end('bye'),
  latin1: (req, res) => res.end('zoë', 'latin1'),
  large: (req, res) => res.end(LARGE),
  largeBytes: (req, res) => res.end(Buffer.from(LARGE)),
  piped: (req, res) => req.pipe(res),
  source: (req, res) => Readable.from(['a', 'b']).pipe(res),
  destroys: (req) => req.socket.destroy(),
  destroysRequest: (req, res) => req.destroy() && res.end('x'),
  microtask: (req, res) => queueMicrotask(() => res.end('soon')),
  tick: (req, res) => process.nextTick(() => res.end('soon')),
  async awaited(req, res) {
    await null;
    res.setHeader('Content-Type', 'application/json').end('{}');
  },
  nextTurn: (req, res) => setImmediate(() => res.end('later')),
  calledBack: (req, res, note) => res.end('x', () => note('called back')),
  never() {},
  throws() {
    throw new Error('from the handler');
  },
  throwsOnData: (req) => req.on('data', HANDLERS.throws),
  endsThenDestroys(req, res) {
    res.end('x');
    req.socket.destroy();
  },
  takesSocket(req, res, note) {
    res.end('x');
    req.socket.on('data', (chunk) => note('taken', chunk.length));
    req.socket.server.closeIdleConnections();
  },
  endsTwice(req, res, note) {
    res.on('error', ({ code }) => note(code)).end('one');
    res.end('two');
  },
  streamed(req, res, note) {
    note(res.write('one'));
    setImmediate(() => res.end('two'));
  },
  flushed(req, res) {
    res.flushHeaders();
    res.end('x');
  },
  corked(req, res) {
    res.cork();
    res.end('x');
  },
  trailers(req, res) {
    res.writeHead(200, { Trailer: 'X-Sum' }).addTrailers({ 'X-Sum': '1' });
    res.end('x');
  },
  removes(req, res) {
    for (const name of ['Date', 'Content-Length', 'Connection']) res.removeHeader(name);
    res.end('x');
  },
  hints(req, res) {
    res.writeEarlyHints({ link: '</a>; rel=preload' });
    res.end('x');
  },
  refused(req, res, note) {
    for (const args of [
      ['a b', '1'],
      ['a', 'x\ny'],
      ['a', undefined],
      [1, '1'],
    ]) {
      try {
        res.setHeader(...args);
      } catch (error) {
        note(error.message);
      }
    }
    note(res.setHeader('Ok', 1).getHeaders(), res.getRawHeaderNames(), res.hasHeader('toString'));
    res.end();
  },
  wraps(req, res, note) {
    const { writeHead } = res;
    res.writeHead = (...args) => writeHead.apply(res.setHeader('X-Late', '1'), args);
    note(res.end('x').headersSent, res.writableEnded, res.writableFinished, res.writableLength);
  },
  collects(req, res, note) {
    const chunks = [];
    req.on('data', (chunk) => note('data', chunks.push(chunk), chunk.length));
    req.on('end', () => res.end(Buffer.concat(chunks)));
  },
  decodes(req, res, note) {
    let body = '';
    req.setEncoding('utf8').on('data', (text) => note('text', (body += text).length));
    req.on('end', () => res.end(body)).resume();
  },
  keeps(req, res, note) {
    req.on('data', (chunk) => setImmediate(() => note(String(chunk), chunk.buffer.byteLength)));
    req.on('end', () => res.end());
  },
  awaits: (req, res, note) =>
    text(req).then(
      (body) => res.end(body),
      ({ code }) => note(code),
    ),
  pauses(req, res) {
    req.pause();
    setImmediate(() => req.on('end', () => res.end('read')).resume());
  },
};

/** These reach across connections, so random traffic leaves them out. */
const waiting = [];
const SHARED_HANDLERS = {
  gathers: (req, res) => waiting.push(res),
  answersAll(req, res) {
    for (const one of [...waiting.splice(0), res]) queueMicrotask(() => one.end('gathered'));
  },
  /** A listener that is prepended, as those of ioredis are, gets its chunks in a tick. */
  async asksBackEnd(req, res) {
    const backEnd = net.createServer((socket) => socket.end('rows'));
    await once(backEnd.listen(0, '127.0.0.1'), 'listening');
    const socket = net.connect(backEnd.address().port, '127.0.0.1').resume();
    socket.prependListener('data', () => SHARED_HANDLERS.answersAll(req, res));
    socket.on('close', () => backEnd.close());
  },
};

module.exports = { HANDLERS, SHARED_HANDLERS };
