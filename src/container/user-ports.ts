// SPDX-License-Identifier: MIT
//
// Opens and closes ports on QEMU's user network while the guest runs.
import { forwardRule } from '../vm/network';
import type { Forward, SetPorts } from './ports';

const keyOf = ({ protocol, ip, host }: Forward): string => `${protocol}:${ip}:${host}`;

/** `declared` are open already. `address` is the guest's. */
export function userPorts(declared: Forward[], address: string): SetPorts {
  const open = new Map(declared.map((port) => [keyOf(port), port]));
  return async (forwards, monitor) => {
    const tell = (line: string): Promise<string> =>
      monitor.ask<string>('human-monitor-command', { 'command-line': line });
    const wanted = new Map(forwards.map((port) => [keyOf(port), port]));
    for (const [key, port] of open) {
      const isRight = wanted.has(key) && wanted.get(key)!.toAddress === port.toAddress;
      // QEMU cannot name a port on IPv6, which therefore stays.
      if (isRight || port.ip.includes(':')) continue;
      await tell(`hostfwd_remove net ${key}`);
      open.delete(key);
    }
    const failed = [];
    for (const [key, port] of wanted) {
      if (open.has(key)) continue;
      // QEMU says nothing if it has done it.
      if (await tell(`hostfwd_add net ${forwardRule(port, address)}`)) failed.push(port);
      else open.set(key, port);
    }
    return failed;
  };
}
