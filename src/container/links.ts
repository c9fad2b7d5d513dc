// SPDX-License-Identifier: MIT
//
// The container's network devices. Its /proc/sys is read-only, so they are set up through netlink.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { UklError } from '../host/error';
import { attribute, ipv4, message, NLM_F_CREATE, request, u32 } from './netlink';

const AF_INET = 2;
const IFF_UP = 1;
const RTM_SETLINK = 19;
const RTM_NEWADDR = 20;
const IFA_LOCAL = 2;
const IFLA_AF_SPEC = 26;
const IFLA_INET_CONF = 1;
const IPV4_DEVCONF = { forwarding: 1, route_localnet: 26 };

export interface Address {
  device: string;
  address: string;
  family: 'IPv4' | 'IPv6';
}

/** Those at which other machines can reach the container. */
export function ownAddresses(): Address[] {
  return Object.entries(networkInterfaces()).flatMap(([label, list = []]) =>
    list
      .filter(({ internal, scopeid }) => !internal && !scopeid)
      .map(({ address, family }) => ({ device: label.split(':')[0]!, address, family })),
  );
}

/** Any card counts, since the host's address may be on a bond, a bridge or a VLAN above it. */
export const hasHardware = (): boolean =>
  readdirSync('/sys/class/net').some((device) => existsSync(`/sys/class/net/${device}/device`));

export const isRouter = (): boolean =>
  Number(readFileSync('/proc/sys/net/ipv4/ip_forward', 'utf8')) !== 0;

function numberOf(device: string, name: string): number {
  const folder = `/sys/class/net/${device}`;
  if (existsSync(folder)) return Number(readFileSync(`${folder}/${name}`, 'utf8'));
  throw new UklError(
    `/sys does not list ${device}, so it belongs to another network namespace`,
    'Mount a sysfs of this namespace on /sys, as `ip netns exec` does.',
  );
}

export const indexOf = (device: string): number => numberOf(device, 'ifindex');

export const leastMtu = (devices: string[]): number =>
  Math.min(...devices.map((device) => numberOf(device, 'mtu')));

/** Brings a device up, with these of its settings turned on. */
export function enable(fd: number, device: string, names: (keyof typeof IPV4_DEVCONF)[]): void {
  const settings = names.map((name) => attribute(IPV4_DEVCONF[name], u32(1)));
  const ifinfomsg = [0, indexOf(device), IFF_UP, IFF_UP].map(u32);
  const spec = attribute(IFLA_AF_SPEC, [attribute(AF_INET, [attribute(IFLA_INET_CONF, settings)])]);
  request(fd, `to set up ${device}`, [message(RTM_SETLINK, 0, [...ifinfomsg, spec])]);
}

/** In a /24. */
export function addAddress(fd: number, device: string, address: string): void {
  const ifaddrmsg = [Buffer.of(AF_INET, 24, 0, 0), u32(indexOf(device))];
  request(fd, `an address for ${device}`, [
    message(RTM_NEWADDR, NLM_F_CREATE, [...ifaddrmsg, attribute(IFA_LOCAL, ipv4(address))]),
  ]);
}
