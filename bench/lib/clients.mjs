// SPDX-License-Identifier: MIT
//
// What talks to a server from outside its guest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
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

/** Gives a store its data, if its protocol has any. */
export async function setUp(port, { setup = [] }, host = '127.0.0.1') {
  if (setup.length === 0) return;
  const all = (part) => setup.map((pair) => pair[part]).join('');
  const socket = connect(port, host);
  socket.write(all('request'));
  let answer = '';
  for await (const chunk of socket) {
    if ((answer += chunk).length >= all('reply').length) break;
  }
  if (answer !== all('reply')) throw new Error(`the server refused its data: ${answer}`);
}

/** Connects the load generator. run(n) makes n requests, and resolves to their latencies. */
export async function startLoad(
  port,
  { connections, pipeline, smallest },
  { request, reply, mix = undefined },
  program = compile('host/load.c'),
) {
  const folder = scratchFolder();
  const files = Object.entries({ request, reply }).map(([name, bytes]) => {
    const path = join(folder, name);
    if (mix) mkdirSync(path);
    else writeFileSync(path, bytes);
    mix?.forEach((pair, i) => writeFileSync(join(path, String(i)), pair[name]));
    return path;
  });
  const mixed = smallest && !mix ? [smallest] : [];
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
    async close() {
      child.stdin.end();
      await closed;
    },
  };
}
