// SPDX-License-Identifier: MIT
import { randomBytes, randomInt } from 'node:crypto';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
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

function dial(port) {
  const socket = connect({ host: GUEST_ADDRESS, port, noDelay: true });
  return socket.setTimeout(SILENCE_MS, () => socket.destroy(new Error('no answer')));
}

/** One connection, which the server ends with its echo. */
export async function askOnce(counts) {
  const line = `${randomBytes(randomInt(30, 100)).toString('hex')}\n`;
  const socket = dial(4402);
  socket.write(line);
  if ((await text(socket)) === line) counts.bytes += line.length;
  else counts.wrongEchoes++;
}

/** One connection, with up to a few hundred echoes in turn. Adds to `counts` what came back. */
export async function converse(end, counts) {
  const socket = dial(PORTS[randomInt(PORTS.length)]);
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
