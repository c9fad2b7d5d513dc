// SPDX-License-Identifier: MIT
//
// A tap device, with as much of the work in the host's kernel as the host allows.
import { accessSync, constants, readFileSync } from 'node:fs';
import { UklError } from '../host/error';
import { type CardOptions, quote } from './option';

const IFF_MULTI_QUEUE = 0x100;

export interface TapGuest {
  cpus: number;
  kvm: boolean;
}

export function checkTap(name: string): void {
  // /sys may show another network namespace than ours.
  const devices = readFileSync('/proc/net/dev', 'utf8').match(/\S+(?=:)/g);
  if (devices?.includes(name)) return;
  throw new UklError(
    `there is no network device ${name}`,
    `Create it: sudo ip tuntap add ${name} mode tap multi_queue user "$USER"`,
  );
}

function hasQueues(name: string): boolean {
  try {
    const flags = Number(readFileSync(`/sys/class/net/${name}/tun_flags`, 'utf8'));
    return (flags & IFF_MULTI_QUEUE) !== 0;
  } catch {
    return false;
  }
}

function hasVhost(): boolean {
  try {
    accessSync('/dev/vhost-net', constants.R_OK | constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

export function tapOptions(name: string, { cpus, kvm }: TapGuest): CardOptions {
  const backEnd = ['tap', `ifname=${quote(name)}`, 'script=no', 'downscript=no'];
  if (kvm && hasVhost()) backEnd.push('vhost=on');
  if (!hasQueues(name)) return { backEnd, device: [] };

  // QEMU cannot open such a tap for fewer than two queues. The guest uses one for each CPU.
  const queues = Math.max(cpus, 2);
  return {
    backEnd: [...backEnd, `queues=${queues}`],
    // An interrupt for each way of each queue, one for the control queue and one for changes.
    device: ['mq=on', `vectors=${2 * queues + 2}`],
  };
}
