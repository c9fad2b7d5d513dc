// SPDX-License-Identifier: MIT
import { randomBytes, randomInt } from 'node:crypto';
import { connect } from 'node:net';
import { GUEST_ADDRESS } from '../../harness/tap-device.mjs';

/** Those of wire-server.cjs. Most go to listen(), so that its batches are long. */
const PORTS = [4400, 4400, 4400, 4401, 4401];
const SILENCE_MS = 300_000;
const noise = randomBytes(1 << 20);

function anyMessage() {
  const start = randomInt(1 << 19);
  const longest = randomInt(100) ? (randomInt(4) ? 100 : 1400) : 100_000;
  return noise.subarray(start, start + 1 + randomInt(longest));
}

/** One connection, with up to a few hundred echoes in turn. Adds to `counts` what came back. */
export async function converse(end, counts) {
  const port = PORTS[randomInt(PORTS.length)];
  const socket = connect({ host: GUEST_ADDRESS, port, noDelay: true });
  socket.setTimeout(SILENCE_MS, () => socket.destroy(new Error('no answer')));
  const chunks = socket[Symbol.asyncIterator]();
  for (let left = randomInt(1, 300); left > 0 && Date.now() < end; left--) {
    let expected = anyMessage();
    socket.write(expected);
    while (expected.length > 0) {
      const { value } = await chunks.next();
      if (!value?.equals(expected.subarray(0, value.length))) {
        counts.wrongEchoes++;
        return socket.destroy();
      }
      counts.bytes += value.length;
      expected = expected.subarray(value.length);
    }
  }
  socket.end();
  if (!(await chunks.next()).done) counts.wrongEchoes++;
}
