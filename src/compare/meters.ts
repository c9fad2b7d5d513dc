// SPDX-License-Identifier: MIT
//
// What a server has cost so far, read from outside it.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { UklError } from '../host/error';

export interface Monitor {
  ask<T>(command: string): Promise<T>;
  close(): void;
}

/** Connects to the socket of a guest's --qmp. */
export async function openMonitor(path: string): Promise<Monitor> {
  const socket = connect(path);
  await once(socket, 'connect');
  const lines = createInterface({ input: socket.on('error', () => {}) })[Symbol.asyncIterator]();

  async function ask<T>(execute: string): Promise<T> {
    socket.write(`${JSON.stringify({ execute })}\n`);
    // The greeting and events come on the same channel.
    for (let line; !(line = await lines.next()).done;) {
      const message = JSON.parse(line.value) as { return?: T; error?: { desc: string } };
      if (message.error) throw new UklError(`QEMU refused ${execute}: ${message.error.desc}`);
      if ('return' in message) return message.return!;
    }
    throw new UklError(`QEMU ended during ${execute}`);
  }

  await ask('qmp_capabilities');
  return { ask, close: () => socket.destroy() };
}

/** Under --icount. The count stands still while the processor is halted. */
export const instructionsOf = async (monitor: Monitor): Promise<number> =>
  (await monitor.ask<{ icount: number }>('query-replay')).icount;

/** The CPU time of every thread of a process and of its descendants. */
export function cpuMicroseconds(pid: number): number {
  let total = 0;
  try {
    for (const thread of readdirSync(`/proc/${pid}/task`)) {
      const read = (name: string): string =>
        readFileSync(`/proc/${pid}/task/${thread}/${name}`, 'utf8');
      total += parseInt(read('schedstat')) / 1000;
      for (const child of read('children').match(/\d+/g) ?? []) total += cpuMicroseconds(+child);
    }
  } catch {
    // It has ended meanwhile.
  }
  return total;
}
