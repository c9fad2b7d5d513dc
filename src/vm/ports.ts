// SPDX-License-Identifier: MIT
import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6, type Server } from 'node:net';
import { errorCode, UklError } from '../host/error';
import type { Publish } from './network';

type HostPort = Omit<Publish, 'guest'>;

const REFUSALS: Record<string, [problem: string, fix: string]> = {
  EADDRINUSE: ['is already in use', 'Stop what is using it, or choose another port.'],
  EACCES: [
    'needs privileges',
    'Choose a port from 1024 up, or lower the sysctl net.ipv4.ip_unprivileged_port_start.',
  ],
  EADDRNOTAVAIL: ['is not on this machine', 'Give one of its own addresses, or 0.0.0.0 for all.'],
  EAFNOSUPPORT: ['needs IPv6, which this machine lacks', 'Give an IPv4 address.'],
};

/** "::" is IPv6 alone, here and in QEMU, so that 0.0.0.0 can have the same port. */
export function bindUdp(ip: string, port: number): UdpSocket {
  const ipv6Only = isIPv6(ip);
  return createSocket({ type: ipv6Only ? 'udp6' : 'udp4', ipv6Only }).bind(port, ip);
}

function bind({ protocol, ip, host }: HostPort): Server | UdpSocket {
  if (protocol === 'udp') return bindUdp(ip, host);
  return createServer().listen({ port: host, host: ip, ipv6Only: isIPv6(ip) });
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
