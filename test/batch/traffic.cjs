// SPDX-License-Identifier: MIT
// What clients send, well-formed and not, and how they send it.
'use strict';
const fc = require('fast-check');
const { HANDLERS } = require('./handlers.cjs');
const { METHODS } = require('./methods.cjs');
const { WATCHERS } = require('./watchers.cjs');

const mostly = (usual, ...others) =>
  fc.oneof({ weight: 4 * others.length, arbitrary: usual }, ...others);
const rarely = (usual, ...others) => mostly(fc.constant(usual), fc.constantFrom(...others));

const text = (maxLength) => fc.string({ maxLength, size: 'max' });
const body = mostly(
  text(60),
  fc.constantFrom(1000, 16_384, 20_000, 90_000).map((size) => ''.padEnd(size, `${size} `)),
);

const NAMES = ['Accept', 'accept', 'Cookie', 'Set-Cookie', 'User-Agent', 'X-A', 'Content-Type'];
const ODD_NAMES = [
  '__proto__',
  'constructor',
  'Host',
  '0',
  'If-Match',
  'X-'.padEnd(63, 'long'),
  'X-'.padEnd(64, 'long'),
];
const ODD_LINES = [
  ...['Connection: close', 'Connection: keep-alive', 'Connection: x, Close', 'TE: chunked'],
  ...['Expect: 100-continue', 'Expect: more', 'Upgrade: echo', 'Proxy-Connection: close'],
  ...['Connection: Upgrade\r\nUpgrade: echo', 'X-Blank:', 'X-Pad: \t a \t ', 'X-High: caf\xe9'],
  ...['Content-Length: 3', 'Content-Length: -1', 'Content-Length: 1e1', 'Content-Length: 0'],
  ...['Transfer-Encoding: chunked', 'Transfer-Encoding: gzip', 'Transfer-Encoding: chunked, x'],
  ...['X-Fold: a\r\n b', 'No colon', 'X Space: a', 'X-Nul: a\0b', 'X-Feed: a\nX-B: b', ': a'],
];

const usualLine = fc.tuple(fc.constantFrom(...NAMES), text(30)).map((pair) => pair.join(': '));
const line = mostly(
  usualLine,
  fc.oneof(
    { weight: 2, arbitrary: fc.constantFrom(...ODD_NAMES).map((name) => `${name}: odd`) },
    { weight: 6, arbitrary: fc.constantFrom(...ODD_LINES) },
    // Around the limit on a head's size, and the counts at which parsers change their ways.
    fc.integer({ min: 16_200, max: 16_500 }).map((size) => 'X-Big: '.padEnd(size, 'b')),
    fc.integer({ min: 25, max: 70 }).map((n) => Array(n).fill(`X-${n}: v`).join('\r\n')),
  ),
);

const chunk = (data) => (data ? `${data.length.toString(16)}\r\n${data}\r\n` : '');
const withLength = (data, error = 0) => `Content-Length: ${data.length + error}\r\n\r\n${data}`;

/** The last header, the blank line, and the body. */
const ending = fc.oneof(
  { weight: 10, arbitrary: fc.constant('\r\n') },
  { weight: 6, arbitrary: body.map((data) => withLength(data)) },
  fc.tuple(text(9), fc.constantFrom(-1, 1, 99)).map((args) => withLength(...args)),
  {
    weight: 2,
    arbitrary: fc
      .tuple(
        fc.array(body, { maxLength: 3 }),
        rarely('0\r\n\r\n', '0\r\nX-Sum: 1\r\n\r\n', '0\r\nConnection: close\r\n\r\n', 'z\r\n'),
      )
      .map(
        ([parts, last]) => `Transfer-Encoding: chunked\r\n\r\n${parts.map(chunk).join('')}${last}`,
      ),
  },
);

/** After these, the connection serves no more. */
const LAST = /^(never|throws|destroys|endsThenDestroys|closes|removes|takesSocket)/;

const usual = {
  method: fc.constantFrom('GET', 'GET', 'POST', 'HEAD'),
  handler: fc.constantFrom(...Object.keys(HANDLERS).filter((name) => !LAST.test(name))),
  watcher: fc.oneof(fc.constant(''), fc.constantFrom(...Object.keys(WATCHERS))),
  lines: fc.array(usualLine, { maxLength: 4 }),
  ending: fc.oneof(
    fc.constant('\r\n'),
    body.map((data) => withLength(data)),
  ),
};

const unusual = {
  ...usual,
  handler: fc.constantFrom(...Object.keys(HANDLERS)),
  blank: rarely('', '\r\n'),
  method: mostly(usual.method, fc.constantFrom('M-SEARCH', 'CONNECT', 'PRI', 'get', 'DESCRIBE')),
  rest: rarely('', '#x', '%zz', '\xe9', ' x'),
  version: mostly(fc.constant('1.1'), fc.constantFrom('1.0', '1.0', '1.0', '0.9', '2.0', '1.2')),
  host: mostly(fc.constant('Host: a\r\n'), rarely('host:b\r\n', '')),
  lines: fc.array(line, { maxLength: 6 }),
  ending,
  damage: mostly(fc.constant([]), fc.tuple(fc.nat(200), fc.nat(255))),
};

function spell({ method, handler, watcher, lines, ending, ...more }) {
  const { blank = '', rest = '', version = '1.1', host = 'Host: a\r\n', damage = [] } = more;
  const head = `${blank}${method} /${handler}/${watcher}/${rest} HTTP/${version}\r\n${host}`;
  const whole = head + lines.map((one) => `${one}\r\n`).join('') + ending;
  if (damage.length === 0) return whole;
  const at = damage[0] % whole.length;
  return whole.slice(0, at) + String.fromCharCode(damage[1]) + whole.slice(at + 1);
}

const request = fc.oneof(fc.record(usual), fc.record(unusual)).map(spell);

/** The server's timeouts run out during a stall. */
const STALL = { stall: true };

/** What one read cannot take comes a turn later than in Node, as if it had been sent later. */
const READS = /.{1,40000}/gs;

/** One request or a pipeline, cut into packets. */
const burst = fc
  .tuple(
    mostly(fc.tuple(request), fc.array(request, { minLength: 2, maxLength: 4 })),
    mostly(fc.constant([]), fc.array(fc.nat(400), { minLength: 1, maxLength: 4 })),
    rarely(-1, 0, 1, 2),
  )
  .map(([requests, cuts, stallAt]) => {
    const bytes = requests.join('');
    const places = [0, ...cuts.map((at) => at % bytes.length).sort((a, b) => a - b), bytes.length];
    const steps = places
      .slice(1)
      .flatMap((end, i) => bytes.slice(places[i], end).match(READS) ?? []);
    if (stallAt >= 0) steps.splice(stallAt, 0, STALL);
    return steps;
  });

/** Most of these take the short path, and leave the connection fit for more. */
const calm = fc.record(usual).map((one) => spell(one).match(READS));

const client = fc
  .record({
    bursts: fc.array(fc.oneof(burst, calm), { minLength: 1, maxLength: 6, size: 'max' }),
    dropped: rarely(0, 1),
    last: fc.constantFrom('end', 'end', 'destroy', 'resetAndDestroy', 'stays'),
  })
  .map(({ bursts, dropped, last }) => {
    const steps = bursts.flat();
    return { steps: steps.slice(0, steps.length - dropped), last };
  });

const SERVERS = [
  ...[{ maxHeaderSize: 120 }, { requireHostHeader: false }, { joinDuplicateHeaders: true }],
  ...[{ insecureHTTPParser: true }, { highWaterMark: 100 }, { rejectNonStandardBodyWrites: true }],
  ...[{ uniqueHeaders: ['x-list'] }, { keepAliveTimeout: 0 }],
];
const PROPERTIES = [
  { maxHeadersCount: 2 },
  { maxRequestsPerSocket: 2 },
  { httpAllowHalfOpen: true },
];

/** Clients take their steps together, so that their requests share batches. */
const anyScenario = fc.record({
  options: rarely({}, ...SERVERS),
  properties: rarely({}, ...PROPERTIES),
  hearsErrors: fc.boolean(),
  entrance: fc.constantFrom('tcp', 'tcp', 'tcp', 'tls', 'tls', 'unix', 'front'),
  context: fc.constantFrom('', '', 'storage', 'storage', 'hook', 'storage, hook'),
  replaced: rarely(undefined, ...METHODS),
  closing: fc.constantFrom('close', 'closeIdleConnections', 'closeAllConnections'),
  clients: fc.array(client, { minLength: 1, maxLength: 3 }),
});

/**
 * Would it show one of the manual's differences? A TLS write can call back before the next socket's
 * event, and after the ticks that an uncaught exception has left.
 */
function timesTlsCallbacks({ entrance, clients }) {
  const sent = clients.map(({ steps }) => steps.join(''));
  const closesOthers = sent.length > 1 && /takesSocket|closesIdle/.test(sent.join());
  const throwsLater = sent.some((text) => /HTTP\/.*\/(throws|trailers)/s.test(text));
  return entrance === 'tls' && (closesOthers || throwsLater);
}

const scenario = anyScenario.filter((one) => !timesTlsCallbacks(one));

module.exports = { scenario };
