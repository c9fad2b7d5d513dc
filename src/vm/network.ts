// SPDX-License-Identifier: MIT
//
// The guest's network cards, and which way each published port takes to them.
import { isIPv6 } from 'node:net';
import type { LaunchRecord } from '../image/launch';
import type { CardOptions } from './option';
import { type TapGuest, tapOptions } from './tap';

export interface Publish {
  ip: string;
  host: number;
  guest: number;
  protocol: 'tcp' | 'udp';
}

/**
 * On a tap that is `routed`, the host is the gateway of `subnet`, and there is no DHCP. A 'new tap'
 * becomes such a one before the machine starts.
 */
export type Network =
  | { kind: 'user' | 'isolated' | 'new tap' }
  | { kind: 'tap'; name: string; routed?: boolean; mtu?: number };

export interface Networking {
  network: Network;
  publish: Publish[];
  /** The first three bytes of the guest's /24. */
  subnet?: string;
  /** The guest's loopback does not lead to the host's. */
  ownLocalhost?: boolean;
  /** IPv4 addresses that a server in the guest may take for its own. */
  aliases?: string[];
}

export type Addresses = Record<'network' | 'address' | 'gateway' | 'nameserver', string>;

/** As QEMU's user network lays out a subnet, and by default its own. */
export function addressesOf({ subnet = '10.0.2' }: Pick<Networking, 'subnet'>): Addresses {
  return {
    network: `${subnet}.0`,
    gateway: `${subnet}.2`,
    nameserver: `${subnet}.3`,
    address: `${subnet}.15`,
  };
}

/** Whether the guest's address is left to DHCP or to ip=. */
export const findsOwnAddress = (network: Network): boolean =>
  network.kind === 'tap' && !network.routed;

/** The guest's side is set up in native/init/network.c. Its MTU leaves no datagram in fragments. */
export const RELAY_CARD = { mac: '52:54:00:12:34:57', mtu: 65535 };

/** Where QEMU's usual subnet has had to give way to a real network, so must the one beside it. */
export const relayAddresses = ({ subnet }: Networking): Addresses =>
  addressesOf({ subnet: subnet ? '169.254.85' : '10.0.3' });

/** The published ports that QEMU cannot serve, and udp-relay.ts does. */
export function relayedPorts({ network, publish }: Networking): Publish[] {
  return publish.filter(
    ({ protocol, ip }) => protocol === 'udp' && (network.kind === 'isolated' || isIPv6(ip)),
  );
}

function forwardedPorts(networking: Networking): Publish[] {
  const relayed = relayedPorts(networking);
  return networking.publish.filter((port) => !relayed.includes(port));
}

/** The index of "::" among the ports that are opened while the machine runs. */
const LATER = 0xffff;

/**
 * For native/qemu/ports.c. QEMU takes no IPv6 address. It is given a reserved IPv4 one with the
 * port's index in it, and the library looks the true one up.
 */
export function portVariables(networking: Networking): Record<string, string> {
  const variables: Record<string, string> = {
    UKL_GATEWAY: addressesOf(networking).gateway,
    [`UKL_IPV6_${LATER}`]: '::',
  };
  for (const [i, { ip }] of forwardedPorts(networking).entries()) {
    if (isIPv6(ip)) variables[`UKL_IPV6_${i}`] = ip;
  }
  return variables;
}

/**
 * TCP goes to the guest's loopback address, so that it reaches a server on localhost as well as
 * one on every address. UDP cannot: the reply would come from another address, and be dropped.
 */
export function forwardRule(
  port: Publish & { toAddress?: true },
  address: string,
  index = LATER,
): string {
  const { protocol, ip, host, guest } = port;
  const from = isIPv6(ip) ? `240.0.${index >> 8}.${index & 255}` : ip;
  const to = protocol === 'tcp' && !port.toAddress ? '127.0.0.1' : address;
  return `${protocol}:${from}:${host}-${to}:${guest}`;
}

function userOptions(networking: Networking): CardOptions {
  const restrict = `restrict=${networking.network.kind === 'isolated' ? 'on' : 'off'}`;
  const { network, address } = addressesOf(networking);
  const forwards = forwardedPorts(networking).map(
    (port, i) => `hostfwd=${forwardRule(port, address, i)}`,
  );
  return {
    backEnd: ['user', 'ipv6=off', `net=${network}/24`, restrict, ...forwards],
    // The user network has no offloads, so each packet is small and in one or two pieces. What lets
    // virtio handle large ones would only cost instructions.
    device: ['mrg_rxbuf=off', 'indirect_desc=off'],
  };
}

export function networkArgs(networking: Networking, guest: TapGuest): string[] {
  const { network } = networking;
  const { backEnd, device } =
    network.kind === 'tap' ? tapOptions(network.name, guest) : userOptions(networking);
  if (network.kind === 'tap' && network.mtu) device.push(`host_mtu=${network.mtu}`);
  return [
    ...['-netdev', [...backEnd, 'id=net'].join(',')],
    // No boot ROM: nothing boots from the network, and running one takes time.
    ...['-device', ['virtio-net-pci,netdev=net,romfile=', ...device].join(',')],
  ];
}

/** `wire` is the descriptor on which QEMU inherits its socket to the relay. */
export function relayArgs(networking: Networking, wire: number): string[] {
  if (relayedPorts(networking).length === 0) return [];
  const { mac, mtu } = RELAY_CARD;
  return [
    ...['-netdev', `socket,id=relay,fd=${wire}`],
    ...['-device', `virtio-net-pci,netdev=relay,romfile=,mac=${mac},host_mtu=${mtu}`],
  ];
}

/** A port that we publish would only lead back to the guest, where nothing listens on it. */
export function localhostRecords({ network, publish, ownLocalhost }: Networking): LaunchRecord[] {
  if (ownLocalhost || network.kind === 'isolated' || findsOwnAddress(network)) return [];
  const circular = publish.filter(
    ({ ip, host, guest, protocol }) =>
      protocol === 'tcp' && host === guest && /^(127|0)\./.test(ip),
  );
  return [['localhost', circular.map(({ host }) => host).join()]];
}

/** As in kernel/files/ukl/container.c. */
const MAX_ALIASES = 8;

/** What init must know of the network. */
export function networkRecords(networking: Networking): LaunchRecord[] {
  const { network } = networking;
  if (findsOwnAddress(network)) return [];
  const { address, gateway, nameserver } = addressesOf(networking);
  const records: LaunchRecord[] = [
    ['address', address],
    ['gateway', gateway],
    // An isolated guest asks its own loopback, so that a lookup fails at once and does not time out.
    ['nameserver', network.kind === 'isolated' ? '127.0.0.1' : nameserver],
  ];
  if (relayedPorts(networking).length > 0)
    records.push(['relay', relayAddresses(networking).address]);
  if (networking.aliases?.length) {
    const asNumber = (ip: string): number => Buffer.from(ip.split('.').map(Number)).readUInt32BE();
    records.push([
      'aliases',
      [address, ...networking.aliases.slice(0, MAX_ALIASES)].map(asNumber).join(),
    ]);
  }
  return records;
}
