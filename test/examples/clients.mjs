// SPDX-License-Identifier: MIT
//
// Real clients, run on the host against a guest's published port.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { root } from '../support/guest.mjs';

export const example = (name) => join(root, 'examples', name);

/** Resolves to the standard output of a client that takes -h and -p, and rejects if it fails. */
export async function client(program, port, args) {
  const address = ['-h', '127.0.0.1', '-p', String(port)];
  return (await promisify(execFile)(program, [...address, ...args], { timeout: 600_000 })).stdout;
}

/** Runs the tests that `names` lists, and resolves to the titles of those that finished. */
export async function redisBenchmark(port, names, args) {
  const csv = await client('redis-benchmark', port, ['--csv', '-t', names, '-c', '8', ...args]);
  return [...csv.matchAll(/^"([A-Z_]+)","\d/gm)].map(([, title]) => title);
}

/** Sends `parts` with a pause between them, and resolves to all that comes until the server ends. */
export async function converse(port, ...parts) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  const reply = buffer(socket);
  for (const [i, part] of parts.entries()) {
    if (i > 0) await sleep(50);
    socket.write(part, 'latin1');
  }
  return (await reply).toString('latin1');
}
