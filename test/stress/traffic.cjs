// SPDX-License-Identifier: MIT
// Traffic whose every byte is checked. Each function makes one exchange, and returns its size.
'use strict';
const assert = require('node:assert/strict');
const { randomBytes, randomInt } = require('node:crypto');
const { setImmediate: turn } = require('node:timers/promises');
const ukl = require('ukl');
const { socketPair } = require('../support/inside.cjs');

const PORT = 4400;
const noise = randomBytes(1 << 20);

function anyMessage() {
  const start = randomInt(1 << 19);
  return noise.subarray(start, start + 1 + randomInt(randomInt(20) ? 900 : 300_000));
}

function serve(options) {
  const data = (connection, chunk) => connection.write(chunk);
  return ukl.listen({ port: PORT, reusePort: true, ...options }, { data });
}

/** A connection to the echo servers, with a few dozen messages in turn. */
function converse() {
  let left = randomInt(60);
  let total = 0;
  let expected;
  const next = (connection) => connection.write((expected = anyMessage()));
  const data = (connection, chunk) => {
    assert.ok(chunk.equals(expected.subarray(0, chunk.length)), 'a wrong byte came back');
    total += chunk.length;
    expected = expected.subarray(chunk.length);
    if (expected.length > 0) return;
    if (left-- > 0) next(connection);
    else connection.end();
  };
  return new Promise((resolve, reject) => {
    const close = (_, error) =>
      error || left >= 0 ? reject(error ?? new Error('cut short')) : resolve(total);
    ukl.connect({ port: PORT, host: '127.0.0.1' }, { open: next, data, close }).catch(reject);
  });
}

/** One message through the shortcuts, into pinned memory. */
async function shortcut(into) {
  const [a, b] = await socketPair();
  const message = anyMessage();
  for (let sent = 0, received = 0; received < message.length; await turn()) {
    sent += ukl.shortcutSend(a, message.subarray(sent));
    received += ukl.shortcutRecv(b, into.subarray(received));
  }
  assert.ok(message.equals(into.subarray(0, message.length)), 'a wrong byte arrived');
  a.destroy();
  b.destroy();
  return message.length;
}

/** Sets each toggle at random. */
function toggle() {
  ukl.setBypass(randomInt(2) === 0, { limit: 1 + randomInt(1000) });
  ukl.setRunToCompletion(randomInt(4) === 0, { budgetMs: 1 + randomInt(30) });
}

module.exports = { converse, serve, shortcut, toggle };
