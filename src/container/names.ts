// SPDX-License-Identifier: MIT
//
// The container's /etc/resolv.conf and /etc/hosts, as they must read in the guest.
import { isIPv4 } from 'node:net';

const NAMESERVER = /^nameserver[ \t]+(\S+).*\n?/gm;

const isLoopback = (address: string): boolean => address.startsWith('127.');

/** The first IPv4 name server, if it is on loopback as Docker's is. QEMU relays to the same one. */
export function loopbackServer(resolvConf: string): string | undefined {
  const first = [...resolvConf.matchAll(NAMESERVER)].find(([, server]) => isIPv4(server!))?.[1];
  return first && isLoopback(first) ? first : undefined;
}

/** Those that the guest cannot ask, as it has no IPv6. */
export const lostServers = (resolvConf: string): string[] =>
  [...resolvConf.matchAll(NAMESERVER)].map(([, server]) => server!).filter((one) => !isIPv4(one));

/** Keeps the search list and the options. The guest reaches loopback by `relay`, and has no IPv6. */
export function guestResolvConf(resolvConf: string, relay: string): string {
  const relayed = loopbackServer(resolvConf);
  return resolvConf.replace(NAMESERVER, (line, server: string) => {
    if (server === relayed) return `nameserver ${relay}\n`;
    return isIPv4(server) && !isLoopback(server) ? line : '';
  });
}

/**
 * Some servers listen on their host's name, so the container's names must lead to `inbound`, the
 * address of the guest at which its ports arrive. `own` are the container's addresses.
 */
export function guestHosts(hosts: string, name: string, own: string[], inbound: string): string {
  const lines = hosts.replace(/^\S+/gm, (address) => (own.includes(address) ? inbound : address));
  const isNamed = lines.split('\n').some((line) => line.split(/\s+/).slice(1).includes(name));
  return isNamed ? lines : `${inbound} ${name}\n${lines}`;
}
