// SPDX-License-Identifier: MIT
//
// Checked traffic from outside the guest, which loopback cannot stand for: only a network card
// brings the transmit plug and the one-packet receive into play. Started by wire.test.mjs.
import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { hosted } from '../machine/machines.mjs';
import { enterNamespace } from '../../harness/namespace.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';
import { HOST_ADDRESS, makeTap } from '../../harness/tap-device.mjs';
import { askOnce, converse } from './wire-client.mjs';

const seconds = Number(process.env.UKL_STRESS_SECONDS ?? 15);
const cpus = process.env.UKL_STRESS_CPUS ?? '2';
const CLIENTS = 120;
const BRIEF_CLIENTS = 10;

t.setTimeout(0);
buildProbe();
const ip = enterNamespace();
const tc = (command) =>
  execFileSync('tc', command.split(' '), { env: { PATH: '/usr/sbin:/usr/bin:/sbin' } });

/** us - veth - bridge - tap. A packet is lost on entering the bridge, so its sender is not told. */
function buildLossyWire() {
  const options = makeTap(ip, 'tap0', { queues: true, address: false });
  ip('link', 'add', 'near', 'type', 'veth', 'peer', 'name', 'far');
  ip('link', 'add', 'name', 'span', 'type', 'bridge');
  ip('tuntap', 'add', 'sink', 'mode', 'tap');
  ip('address', 'add', `${HOST_ADDRESS}/24`, 'dev', 'near');
  for (const name of ['near', 'far', 'span', 'sink']) ip('link', 'set', name, 'up');
  for (const name of ['far', 'tap0']) {
    ip('link', 'set', name, 'master', 'span');
    tc(`qdisc add dev ${name} ingress`);
    // One packet in 128, by the low bits of its IP identifier. Not every kernel has netem.
    const chosen = 'protocol ip u32 match u16 0x15 0x7f at 4';
    tc(`filter add dev ${name} ingress ${chosen} action mirred egress redirect dev sink`);
  }
  return options;
}

const server = fileURLToPath(new URL('wire-server.cjs', import.meta.url));
const options = [...buildLossyWire(), '--cpus', cpus, '--shortcuts', ...withTestHelpers];
const counts = { bytes: 0, wrongEchoes: 0, unplugged: 0 };

async function stress(guest, duration) {
  const end = Date.now() + duration * 1000;
  const repeat = async (work) => {
    do await work();
    while (Date.now() < end);
  };
  const client = () => converse(end, counts);
  async function disturb() {
    const pause = () => sleep(randomInt(Math.min(duration * 100, 8000)));
    await guest.ask(() => globalThis.wire.restartCard(32));
    await pause();
    await guest.qmp('set_link', { name: 'net', up: false });
    await sleep(randomInt(100, 700));
    await guest.qmp('set_link', { name: 'net', up: true });
    await pause();
    await guest.ask(() => globalThis.wire.restartCard(256));
    await pause();
    counts.unplugged++;
  }
  async function interrupt() {
    await guest.qmp('inject-nmi');
    await sleep(100);
  }
  const clients = Array.from({ length: CLIENTS }, () => repeat(client));
  const brief = Array.from({ length: BRIEF_CLIENTS }, () => repeat(() => askOnce(counts)));
  await Promise.all([...clients, ...brief, repeat(disturb), repeat(interrupt)]);
}

await t.test(
  `a lossy wire, a small ring and a link that fails, with --cpus ${cpus}`,
  { timeout: 0 },
  async (t) => {
    const guest = await hosted(t, [...options, server], { timeout: (seconds + 3600) * 1000 });
    await guest.ask(() => globalThis.wire.start());

    // A first, short round fills the caches that stay full.
    await stress(guest, 2);
    await guest.ask(() => globalThis.wire.mark());
    await stress(guest, seconds);

    t.equal(counts.wrongEchoes, 0, `${seconds} s leave no wrong byte`);
    t.ok(counts.bytes > 0, `in ${counts.bytes} bytes`);
    const losses = await guest.ask(() => globalThis.wire.carrierLosses());
    t.ok(losses > counts.unplugged, `the guest saw its link fail ${losses} times`);

    const counters = await guest.ask(() => globalThis.wire.counters());
    // This wire has segmentation offload, and so seldom gives GRO anything to hold.
    delete counters.PollsFlushed;
    // Under emulation a deadline mostly comes first, so only a long run is sure to have some.
    if (seconds < 300) delete counters.EndsJoined;
    for (const [name, count] of Object.entries(counters)) t.ok(count > 0, `${name}: ${count}`);

    const { sockets, descriptors, kernel, node } = await guest.ask(() => globalThis.wire.growth());
    t.ok(sockets <= 0 && descriptors <= 0, 'no socket or descriptor is left');
    t.ok(kernel < 2000 && node < 2000, `the kernel has gained ${kernel} KiB, and Node ${node}`);
    t.equal((await guest.stop()).status, 128 + 15, 'and the kernel has not warned');
  },
);
