// SPDX-License-Identifier: MIT
//
// QEMU's monitor, in its JSON protocol. Ask one thing at a time.
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { UklError } from '../host/error';

export interface Monitor {
  ask<T>(command: string, args?: object): Promise<T>;
  close(): void;
}

export function monitorOn(socket: Socket): Monitor {
  const reader = createInterface({ input: socket }).on('error', () => {});
  const lines = reader[Symbol.asyncIterator]();

  async function exchange<T>(execute: string, args?: object): Promise<T> {
    socket.write(`${JSON.stringify({ execute, arguments: args })}\n`);
    // The greeting and events come on the same channel.
    for (let line; !(line = await lines.next()).done;) {
      const message = JSON.parse(line.value) as { return?: T; error?: { desc: string } };
      if (message.error) throw new UklError(`QEMU refused ${execute}: ${message.error.desc}`);
      if ('return' in message) return message.return!;
    }
    throw new UklError(`QEMU ended during ${execute}`);
  }

  let ready: Promise<unknown> | undefined;
  async function ask<T>(command: string, args?: object): Promise<T> {
    await (ready ??= exchange('qmp_capabilities'));
    return exchange<T>(command, args);
  }
  return { ask, close: () => socket.destroy() };
}
