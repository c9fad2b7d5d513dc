// SPDX-License-Identifier: MIT
//
// What talks to a server from outside its guest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { jsonLines } from './meter.mjs';
import { compile, scratchFolder } from './tools.mjs';

/** Sends `request` on a new connection. Resolves to the first answer, or '' if none comes. */
export function exchange(port, request, host = '127.0.0.1') {
  return new Promise((resolve) => {
    const socket = connect(port, host, () => socket.write(request));
    socket.setTimeout(2000, () => socket.destroy());
    socket.on('error', () => {}).on('close', () => resolve(''));
    socket.once('data', (data) => {
      resolve(String(data));
      socket.destroy();
    });
  });
}

/** QEMU accepts a connection whether the guest listens or not, so only an answer tells. */
export async function untilServing(guest, answers) {
  let ended;
  guest.done.then(
    ({ status, stderr }) => (ended = new Error(`the server ended with ${status}\n${stderr}`)),
    (error) => (ended = error),
  );
  while (!(await answers())) {
    if (ended) throw ended;
    await sleep(250);
  }
}

/** Connects the load generator. run(n) makes n requests, and resolves to their latencies. */
export async function startLoad(
  port,
  { connections, pipeline, smallest },
  { request, reply },
  program = compile('host/load.c'),
) {
  const folder = scratchFolder();
  const files = Object.entries({ request, reply }).map(([name, bytes]) => {
    writeFileSync(join(folder, name), bytes);
    return join(folder, name);
  });
  const mixed = smallest ? [smallest] : [];
  const child = spawn(program, [port, connections, pipeline, ...files, ...mixed]);
  const closed = once(child, 'close');
  let complaint = '';
  child.stderr.on('data', (more) => (complaint += more));
  child.stdin.on('error', () => {});

  const next = jsonLines(child.stdout);
  async function answer() {
    const line = await next();
    if (line) return line;
    await closed;
    throw new Error(complaint.trim());
  }
  await answer();
  return {
    pid: child.pid,
    run(requests) {
      child.stdin.write(`${requests}\n`);
      return answer();
    },
    close() {
      child.stdin.end();
      return closed;
    },
  };
}
