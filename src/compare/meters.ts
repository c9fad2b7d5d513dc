// SPDX-License-Identifier: MIT
//
// What a server has cost so far, read from outside it.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { type Monitor, monitorOn } from '../vm/monitor';

/** Connects to the socket of a guest's --qmp. */
export async function openMonitor(path: string): Promise<Monitor> {
  const socket = connect(path);
  await once(socket, 'connect');
  return monitorOn(socket.on('error', () => {}));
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
