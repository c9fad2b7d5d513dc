// SPDX-License-Identifier: MIT
// Both ends follow a random script. Whatever happens, bytes arrive once and in order.
'use strict';
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { setImmediate: turn } = require('node:timers/promises');
const fc = require('fast-check');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { setNetwork, sleep } = require('../support/inside.cjs');
const { pair } = require('./peers.cjs');

/** Text, so that it can go as a string too. No short stretch of it repeats. */
const STREAM = Buffer.from(createHash('shake128', { outputLength: 8 << 20 }).digest('hex'));

const size = fc.oneof(
  { weight: 6, arbitrary: fc.nat(40) },
  { weight: 3, arbitrary: fc.nat(20_000) },
  { weight: 1, arbitrary: fc.nat(700_000) },
);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ size, asText: fc.boolean() }) },
  { weight: 3, arbitrary: fc.constantFrom('pause', 'resume', 'turn', 'sleep') },
);
const script = fc.record({
  steps: fc.array(step, { maxLength: 20, size: 'max' }),
  resets: fc.integer({ min: 0, max: 5 }).map((n) => n === 5),
});

async function play(end, { steps, resets }) {
  let sent = 0;
  for (const step of steps) {
    if (end.destroyed) break;
    if (step === 'turn') await turn();
    else if (step === 'sleep') await sleep(2);
    else if (typeof step === 'string') end[step]();
    else {
      const copy = Buffer.from(STREAM.subarray(sent, (sent += step.size)));
      end.write(step.asText ? copy.toString() : copy);
      // A Connection must have taken its own copy by now.
      if (!(end instanceof net.Socket)) copy.fill(0);
    }
  }
  end.resume();
  if (!resets) end.end();
  else if (!end.destroyed) (end.reset ?? end.resetAndDestroy).call(end);
  return sent;
}

function checker() {
  const seen = { bytes: 0, right: true };
  seen.take = (chunk) => {
    seen.right &&= chunk.equals(STREAM.subarray(seen.bytes, (seen.bytes += chunk.length)));
  };
  return seen;
}

async function dialOut(handlers) {
  const server = net.createServer({ allowHalfOpen: true });
  await once(server.listen(0), 'listening');
  let close;
  const closed = new Promise((resolve) => (close = (_, error) => resolve(error)));
  const options = { port: server.address().port, host: '127.0.0.1', allowHalfOpen: true };
  const [connection, [peer]] = await Promise.all([
    ukl.connect(options, { ...handlers, close }),
    once(server, 'connection'),
  ]);
  server.close();
  return { connection, peer, closed };
}

async function converse({ ours, theirs, accepts }) {
  const [heard, peerHeard] = [checker(), checker()];
  const handlers = { data: (_, chunk) => heard.take(chunk) };
  const { connection, peer, closed } = await (accepts
    ? pair(handlers, { allowHalfOpen: true, peer: { allowHalfOpen: true } })
    : dialOut(handlers));
  peer.on('data', peerHeard.take).on('error', () => {});
  const peerClosed = new Promise((resolve) => peer.on('close', resolve));

  const [sent, peerSent] = await Promise.all([play(connection, ours), play(peer, theirs)]);
  const [error] = await Promise.all([closed, peerClosed]);
  assert.ok(heard.right && peerHeard.right && heard.bytes <= peerSent && peerHeard.bytes <= sent);
  if (!ours.resets && !theirs.resets) {
    assert.deepEqual([error, heard.bytes, peerHeard.bytes], [undefined, peerSent, sent]);
  }
}

// With small socket buffers, most large writes are cut short.
for (const [seed, buffers] of [
  [1, '4096 16384 32768'],
  [2, '4096 16384 4194304'],
]) {
  test(`random writes, pauses, ends and resets, three connections at a time (seed ${seed})`, () => {
    setNetwork('ipv4/tcp_wmem', buffers);
    const conversation = fc.record({ ours: script, theirs: script, accepts: fc.boolean() });
    const property = fc.asyncProperty(conversation, conversation, conversation, async (...all) => {
      await Promise.all(all.map(converse));
    });
    return fc.assert(property, { seed, numRuns: 20 });
  });
}
