// SPDX-License-Identifier: MIT
//
// Runs on the KVM host, as its root. Puts each guest under load through a tap, and prints a line of
// JSON for each round with what KVM counted. Its argument is a Plan, in JSON.
import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync } from 'node:fs';
import { launch } from '../../harness/guest.mjs';
import { GUEST_ADDRESS, makeTap } from '../../harness/tap-device.mjs';
import { answers, startClient, type Client } from '../http/client.mts';
import { WORKLOADS } from '../http/workloads.mts';
import * as protocols from '../lib/protocols.mjs';
import { exchange, setUp, startLoad, untilServing } from '../lib/clients.mjs';
import type { Counts, Plan, Round, Trial } from './suite.mts';

const EVENTS = '/sys/kernel/tracing/events/kvm';

/** Has the kernel keep a histogram of an event. Returns a function that reads it. */
function histogram(event: string, key: string): () => Record<string, number> {
  appendFileSync(`${EVENTS}/${event}/trigger`, `hist:keys=${key}.hex`);
  return () => {
    const text = readFileSync(`${EVENTS}/${event}/hist`, 'utf8');
    const rows = [...text.matchAll(/: +([\da-f]+) +\} hitcount: +(\d+)/g)];
    return Object.fromEntries(rows.map(([, value, count]) => [value, Number(count)]));
  };
}

const exits = histogram('kvm_exit', 'exit_reason');
const registers = histogram('kvm_msr', 'ecx');
const flushes = (): number => Number(readFileSync('/sys/kernel/debug/kvm/tlb_flush', 'utf8'));
const read = (): Counts => ({ exits: exits(), registers: registers(), flushes: flushes() });

function usesVhost(ukl: number): boolean {
  const qemu = parseInt(readFileSync(`/proc/${ukl}/task/${ukl}/children`, 'utf8'));
  return readFileSync(`/proc/${qemu}/cmdline`, 'utf8').includes('vhost=on');
}

/**
 * An emulated guest is slow, so its timer would fire in every request. One that takes its TSC for
 * one of 32 GHz has a clock that is about as slow as it is. From 34 GHz, Linux's sums overflow.
 */
const SLOW_CLOCK = ['no-kvmclock', 'tsc_early_khz=32000000', 'tsc=reliable'].flatMap((word) => [
  '--kernel-arg',
  word,
]);

const { port, load, trials, requests, rounds } = JSON.parse(process.argv[2]!) as Plan;
const tap = makeTap((...args: string[]) => execFileSync('ip', args), 'tap0');

interface Way {
  answers(): Promise<unknown>;
  client(connections: number): Promise<Client>;
}

function wayTo({ protocol, smallest }: Trial): Way {
  if (protocol === 'https') {
    return {
      answers: () => answers(port, WORKLOADS.https, GUEST_ADDRESS),
      client: (connections) => startClient(port, WORKLOADS.https, connections, GUEST_ADDRESS),
    };
  }
  const messages = protocols[protocol](200, smallest);
  return {
    answers: () => exchange(port, messages.request, GUEST_ADDRESS),
    async client(connections) {
      await setUp(port, messages, GUEST_ADDRESS);
      const workload = { connections, pipeline: 1, smallest };
      return startLoad(`${GUEST_ADDRESS}:${port}`, workload, messages, load);
    },
  };
}

for (const trial of trials) {
  const { name, file, options, warmup } = trial;
  const guest = launch(['--accel', 'kvm', ...tap, ...SLOW_CLOCK, ...options, file]);
  const way = wayTo(trial);
  await untilServing(guest, way.answers);
  if (!usesVhost(guest.child.pid!)) throw new Error('the tap has no vhost');

  for (const connections of [50, 1]) {
    const client = await way.client(connections);
    await client.run(connections === 1 ? requests / 10 : warmup);
    for (let i = 0; i < rounds; i++) {
      const before = read();
      await client.run(requests);
      const round: Round = { name, connections, before, after: read() };
      console.log(JSON.stringify(round));
    }
    await client.close();
  }
  await guest.stop();
}
