// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { TLSSocket } = require('node:tls');
const { shortcut, shortcutSend } = require('ukl');
const { test } = require('../support/cases.cjs');
const { counted, socketPair, until } = require('../support/inside.cjs');

const [sum, wide, length, copy] = ['sum', 'wide', 'length', 'copy'].map((name) =>
  shortcut(`test_${name}`),
);
const bytes = (text) => Buffer.from(text);

test('a call is one shortcut, and no system call', () => {
  const nothing = shortcut('test_nothing');
  assert.equal(nothing(), 0);
  assert.deepEqual(counted(nothing), { fullEntries: 0, bypassed: 0, shortcuts: 1 });
});

test('integers keep their sign and width', () => {
  assert.equal(sum(-1, 2 ** 32 - 1, 0, 0, 0, 0), 2 ** 32 - 2);
  assert.equal(sum(1, 2, -(2 ** 40), 4n, 5, 6), 657 - 2 ** 40);
  assert.equal(wide(2n ** 62n + 1n), 2n ** 62n + 1n);
  assert.equal(wide(2n ** 63n), -(2n ** 63n));
  assert.equal(wide(7), 7n);
});

test('a negative errno is thrown as a system error', () => {
  assert.throws(() => sum(-2, 0, 0, 0, 0, 0), { code: 'ENOENT', errno: -2, syscall: 'test_sum' });
  assert.throws(() => wide(2n ** 64n - 13n), { code: 'EACCES' });
  assert.throws(() => sum(-2999, 0, 0, 0, 0, 0), { code: 'UNKNOWN', errno: -2999 });
  assert.equal(sum(-4096, 0, 0, 0, 0, 0), -4096);
});

test('strings and buffers, in and out', () => {
  assert.deepEqual([length(''), length('grüß')], [0, 6]);
  assert.throws(() => length('x'.repeat(4096)), { code: 'ENAMETOOLONG' });

  const into = Buffer.alloc(40, '.');
  assert.equal(
    copy('ab', [bytes('c'), bytes(''), ...Array(20).fill(bytes('d'))], into.subarray(1)),
    23,
  );
  assert.equal(into.toString('latin1', 0, 25), `.abc${'d'.repeat(20)}.`);
  assert.throws(() => copy('long', [], into.subarray(0, 2)), { code: 'ENOSPC' });
  assert.equal(into.toString('latin1', 0, 4), 'lobc');
});

test('a socket, a file, and a function that is not exported', async () => {
  const [a, b] = await socketPair();
  shortcutSend(a, 'seven b');
  await until(() => shortcut('test_bytes_received')(b) === 7);
  const secure = new TLSSocket(b);
  assert.equal(shortcut('test_bytes_under_tls')(secure), 7);
  assert.throws(() => shortcut('test_bytes_received')(secure), /plain text/);
  secure.destroy();

  const file = await fs.promises.open(__filename);
  assert.equal(shortcut('test_file_size')(file), fs.statSync(__filename).size);
  assert.throws(() => shortcut('test_bytes_received')(file.fd), { code: 'ENOTSOCK' });
  await file.close();
  assert.throws(() => shortcut('test_file_size')(file), { code: 'EBADF' });
  assert.ok(shortcut('test_processes')() > 2);
});

test('a helper may sleep', () => {
  const start = performance.now();
  shortcut('test_sleep')(5);
  assert.ok(performance.now() - start >= 4);
});

test('wrong types and counts throw before the kernel is entered', () => {
  const wrong = [
    [() => sum(1), 'ERR_MISSING_ARGS', /test_sum\(s32 a, .* takes 6 arguments, not 1/],
    [() => shortcut('test_nothing')(1), 'ERR_TOO_MANY_ARGS', /takes 0/],
    [() => sum('1', 0, 0, 0, 0, 0), 'ERR_INVALID_ARG_TYPE', /"a"/],
    [() => sum(2 ** 31, 0, 0, 0, 0, 0), 'ERR_OUT_OF_RANGE', /"a"/],
    [() => sum(0, -1, 0, 0, 0, 0), 'ERR_OUT_OF_RANGE', /"b"/],
    [() => sum(0, 0, 2 ** 53, 0, 0, 0), 'ERR_OUT_OF_RANGE', /"c"/],
    [() => wide(-1n), 'ERR_OUT_OF_RANGE', /"value"/],
    [() => length(bytes('x')), 'ERR_INVALID_ARG_TYPE', /"text"/],
    [() => length('a\0b'), 'ERR_INVALID_ARG_VALUE', /NUL/],
    [() => copy('', [], 'text'), 'ERR_INVALID_ARG_TYPE', /"into"/],
    [() => shortcut('test_bytes_received')({}), 'ERR_INVALID_ARG_TYPE', /"socket"/],
  ];
  for (const [call, code, message] of wrong) {
    assert.equal(counted(() => assert.throws(call, { code, message })).shortcuts, 0);
  }
});

test('an unknown name lists the known ones', () => {
  const message = /"test_summ".*tcp_send, .*test_sum, /;
  assert.throws(() => shortcut('test_summ'), { code: 'ERR_UKL_UNKNOWN_SHORTCUT', message });
});
