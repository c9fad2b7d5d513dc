// SPDX-License-Identifier: MIT
//
// What a whole guest has cost so far, read from outside it. The guest's own accounts will not do:
// they sample at the tick, and charge an interrupt that ends an idle spell to nobody.
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { instructionsOf, openMonitor } from '../../dist/compare/meters.js';
import { chooseAccel } from '../../dist/vm/machine.js';

/** How to boot, and what the figures then mean. `accel` is auto, kvm or tcg. */
export function chooseUnit(accel) {
  return chooseAccel({ accel }) === 'kvm'
    ? { name: 'ns', description: 'nanoseconds under KVM', args: ['--accel', 'kvm'] }
    : { name: 'instructions', description: 'guest instructions under TCG', args: ['--icount'] };
}

/** Returns a function that gives the next line of `stream` as JSON, or undefined at its end. */
export function jsonLines(stream) {
  const lines = createInterface({ input: stream })[Symbol.asyncIterator]();
  return async () => {
    const { value, done } = await lines.next();
    return done ? undefined : JSON.parse(value);
  };
}

/** Connects to the monitor of a running guest. read() gives its cost so far, in `unit`. */
export async function openMeter(path, unit) {
  const monitor = await openMonitor(path);
  const instructions = () => instructionsOf(monitor);

  // The time for which the host ran the virtual CPUs.
  const nanoseconds = async () =>
    (await monitor.ask('query-cpus-fast'))
      .map((cpu) => parseInt(readFileSync(`/proc/${cpu['thread-id']}/schedstat`, 'utf8')))
      .reduce((a, b) => a + b);

  return { read: unit.name === 'ns' ? nanoseconds : instructions, close: monitor.close };
}
