// SPDX-License-Identifier: MIT
//
// Boots a contender, and puts it under load from outside its guest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts, launch } from '../../test/support/guest.mjs';
import { CONTENDERS, PORT } from './contenders.mjs';
import { jsonLines, openMeter } from './meter.mjs';
import { compile, scratchFolder } from './tools.mjs';

const PACKETS_PORT = 7002;

/** Tells each caller how many packets the guest has received. It sleeps during a round. */
const PACKETS_SIDECAR = `nc -ll -p ${PACKETS_PORT} -e cat /sys/class/net/eth0/statistics/rx_packets`;

/** Sends `request` on a new connection. Resolves to the first answer, or '' if none comes. */
function exchange(port, request) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => socket.write(request));
    socket.setTimeout(2000, () => socket.destroy());
    socket.on('error', () => {}).on('close', () => resolve(''));
    socket.once('data', (data) => {
      resolve(String(data));
      socket.destroy();
    });
  });
}

/** QEMU accepts a connection whether the guest listens or not, so only an answer tells. */
async function untilServing(guest, answers) {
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
export async function startLoad(port, { connections, pipeline, smallest }, { request, reply }) {
  const folder = scratchFolder();
  const files = Object.entries({ request, reply }).map(([name, bytes]) => {
    writeFileSync(join(folder, name), bytes);
    return join(folder, name);
  });
  const mixed = smallest ? [smallest] : [];
  const child = spawn(compile('host/load.c'), [port, connections, pipeline, ...files, ...mixed]);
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

/**
 * Boots the contender `name` and calls `use` with { guest, meter, packets, load }. `options` are
 * more for `ukl run`, and `env` is added to its environment.
 */
export async function withServer(name, { unit, options = [], env }, use) {
  const contender = CONTENDERS[name];
  const [port, packetsPort] = await freePorts(2);
  const monitor = join(scratchFolder(), 'qmp');
  const args = [...unit.args, '--qmp', monitor, '-p', `${port}:${PORT}`, ...contender.options];
  args.push('-p', `${packetsPort}:${PACKETS_PORT}`, '--sidecar', PACKETS_SIDECAR);
  const guest = launch([...args, ...options, ...(await contender.entry())], { env });

  async function load(workload) {
    if (contender.client) return contender.client(port, workload);
    const { setup, ...messages } = contender.protocol(workload.size);
    if (setup && (await exchange(port, setup.request)) !== setup.reply) {
      throw new Error(`${name} refused its data`);
    }
    return startLoad(port, workload, messages);
  }

  const packets = async () => parseInt(await text(connect(packetsPort, '127.0.0.1')));

  let meter;
  try {
    const answers = contender.answers ?? (() => exchange(port, contender.protocol(1).request));
    await untilServing(guest, () => answers(port));
    meter = await openMeter(monitor, unit);
    return await use({ guest, meter, packets, load });
  } finally {
    meter?.close();
    await guest.stop();
  }
}

/**
 * Warms up, then measures `rounds` rounds. Each has its latencies, its `cost` per request, and the
 * `packets` received per request. When the host is busy QEMU adds bare ACKs, which cost too.
 */
export async function measure({ meter, packets, load }, workload) {
  const client = await load(workload);
  if (workload.warmup) await client.run(workload.warmup);
  const rounds = [];
  while (rounds.length < workload.rounds) {
    const packetsBefore = await packets();
    const before = await meter.read();
    const round = await client.run(workload.requests);
    const cost = ((await meter.read()) - before) / round.requests;
    rounds.push({ ...round, cost, packets: ((await packets()) - packetsBefore) / round.requests });
  }
  await client.close();
  return rounds;
}
