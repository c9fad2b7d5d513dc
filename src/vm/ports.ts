// SPDX-License-Identifier: MIT
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { errorCode, UklError } from '../host/error';
import type { Publish } from './machine';

type HostPort = Omit<Publish, 'guest'>;

const REFUSALS: Record<string, [problem: string, fix: string]> = {
  EADDRINUSE: ['is already in use', 'Stop what is using it, or choose another port.'],
  EACCES: ['needs privileges', 'Choose a port from 1024 up.'],
  EADDRNOTAVAIL: ['is not on this machine', 'Give one of its own addresses, or 0.0.0.0 for all.'],
};

function bind({ protocol, ip, host }: HostPort) {
  return protocol === 'tcp' ? createServer().listen(host, ip) : createSocket('udp4').bind(host, ip);
}

/**
 * Names a port that QEMU would fail to bind, and why, which QEMU does not. All are held until the
 * last is tried, so that one given twice is found too.
 */
export async function checkPorts(ports: HostPort[]): Promise<void> {
  const held: ReturnType<typeof bind>[] = [];
  try {
    for (const port of ports) {
      const socket = bind(port);
      held.push(socket);
      await once(socket, 'listening').catch((error: Error) => {
        const [problem, fix] = REFUSALS[errorCode(error) ?? ''] ?? [`failed: ${error.message}`];
        throw new UklError(`port ${port.host}/${port.protocol} at ${port.ip} ${problem}`, fix);
      });
    }
  } finally {
    for (const socket of held) socket.close();
  }
}
