// SPDX-License-Identifier: MIT
//
// Started by tap.test.mjs, in an empty network namespace. dhcp.isolated.mjs has a tap of one queue.
import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { enterNamespace } from '../../harness/namespace.mjs';
import { GUEST_ADDRESS, makeTap } from '../../harness/tap-device.mjs';
import { agent, hosted } from './machines.mjs';

t.setTimeout(20 * 60_000);
const options = makeTap(enterNamespace(), 'many,queues', { queues: true });

const serve = () =>
  require('ukl')
    .listen({ port: 7 }, { data: (peer, chunk) => peer.write(chunk) })
    .then(Boolean);

/** The receive queues that have had an interrupt. */
const busyQueues = () =>
  require('fs')
    .readFileSync('/proc/interrupts', 'utf8')
    .split('\n')
    .filter((line) => /-input\.\d/.test(line) && /:[\s0]* [1-9]\d* .*PCI/.test(line)).length;

for (const cpus of [1, 2]) {
  await t.test(`a tap with many queues, and --cpus ${cpus}`, async (t) => {
    const guest = await hosted(t, [...options, '--cpus', String(cpus), agent(t)]);
    await guest.ask(serve);
    const messages = Array.from({ length: 40 }, (_, i) => randomBytes(1 + i ** 3));
    const echoes = messages.map((message) => buffer(connect(7, GUEST_ADDRESS).end(message)));
    t.ok(Buffer.concat(await Promise.all(echoes)).equals(Buffer.concat(messages)), 'it echoes');
    t.equal(await guest.ask(busyQueues), cpus, 'each CPU has a queue at work');
    await guest.stop();
  });
}
