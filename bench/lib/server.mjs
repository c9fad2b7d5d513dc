// SPDX-License-Identifier: MIT
//
// Boots a contender, and puts it under load from outside its guest.
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { freePorts, launch } from '../../test/support/guest.mjs';
import { exchange, startLoad, untilServing } from './clients.mjs';
import { CONTENDERS, PORT } from './contenders.mjs';
import { openMeter } from './meter.mjs';
import { scratchFolder } from './tools.mjs';

const PACKETS_PORT = 7002;

/** Tells each caller how many packets the guest has received. It sleeps during a round. */
const PACKETS_SIDECAR = `nc -ll -p ${PACKETS_PORT} -e cat /sys/class/net/eth0/statistics/rx_packets`;

/**
 * Boots the contender `name` and calls `use` with { guest, meter, packets, load }. `options` are
 * more for `ukl run`, and `env` is added to its environment.
 */
export async function withServer(name, { unit, options, env }, use) {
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
