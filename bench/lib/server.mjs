// SPDX-License-Identifier: MIT
//
// Boots a contender, and puts it under load from outside its guest.
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { UklError } from '../../dist/host/error.js';
import { freePorts, launch } from '../../harness/guest.mjs';
import { GUEST_ADDRESS } from '../../harness/tap-device.mjs';
import { exchange, setUp, startLoad, untilServing } from './clients.mjs';
import { CONTENDERS, hasSizes, nodeFor, PORT } from './contenders.mjs';
import { openMeter } from './meter.mjs';
import { suiteInside } from './namespace.mts';
import { scratchFolder } from './tools.mjs';

/** For a suite's own sidecar. */
export const SPARE_PORT = 7001;
const PACKETS_PORT = 7002;

/** Tells each caller how many packets the guest has received. It sleeps during a round. */
const PACKETS_SIDECAR = `nc -ll -p ${PACKETS_PORT} -e cat /sys/class/net/eth0/statistics/rx_packets`;

/** `tap` has the options for one, if that is the way to the guest. */
async function wayToGuest(tap) {
  if (tap) return { args: tap, host: GUEST_ADDRESS, portOf: (port) => port };
  const inside = [PORT, SPARE_PORT, PACKETS_PORT];
  const outside = await freePorts(inside.length);
  return {
    args: inside.flatMap((port, i) => ['-p', `${outside[i]}:${port}`]),
    host: '127.0.0.1',
    portOf: (port) => outside[inside.indexOf(port)],
  };
}

function wayToBackEnd() {
  if (!suiteInside) throw new Error('a guest may have a way out only in a namespace');
  return ['--network', 'user', '-e', 'BACK_END=10.0.2.2'];
}

/**
 * Boots the contender `name` and calls `use` with { guest, address, meter, packets, load, read }. `options`
 * are more for `ukl run`, and `env` is added to its environment.
 */
export async function withServer(name, settings, use) {
  const { unit, options, env, tap } = settings;
  const contender = CONTENDERS[name];
  if (tap && contender.client) throw new UklError(`the client of ${name} cannot use a tap`);
  const { args, host, portOf } = await wayToGuest(tap);
  const port = portOf(PORT);
  const monitor = join(scratchFolder(), 'qmp');
  const all = [...args, ...unit.args, '--qmp', monitor, '--sidecar', PACKETS_SIDECAR];
  if (contender.kernelConfig) all.push('--kernel-config', contender.kernelConfig);
  if (contender.node) all.push('--node', await nodeFor(contender, settings));
  if (contender.backEnd) all.push(...wayToBackEnd());
  for (const pair of Object.entries(contender.variables?.() ?? {})) all.push('-e', pair.join('='));
  const stopBackEnd = await contender.backEnd?.();
  const guest = launch([...all, ...contender.options, ...options, ...(await contender.entry())], {
    env,
  });

  async function load(workload) {
    if (contender.client) return contender.client(port, workload);
    const messages = contender.protocol(workload.size, workload.smallest);
    await setUp(port, messages, host);
    const smallest = hasSizes(contender) ? workload.smallest : undefined;
    return startLoad(`${host}:${port}`, { ...workload, smallest }, messages);
  }

  const read = (guestPort) => text(connect(portOf(guestPort), host));
  const packets = async () => parseInt(await read(PACKETS_PORT));

  let meter;
  try {
    const answers =
      contender.answers ?? (() => exchange(port, contender.protocol(1).request, host));
    await untilServing(guest, () => answers(port));
    meter = await openMeter(monitor, unit);
    return await use({ guest, address: { host, port }, meter, packets, load, read });
  } finally {
    meter?.close();
    await guest.stop();
    await stopBackEnd?.();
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
