// SPDX-License-Identifier: MIT
//
// Has the kernel do for a guest on a tap what QEMU's user network would. The container keeps its
// addresses and its other ports, so its neighbours in a pod notice nothing. The tap and the rules
// end with the process, however that ends.
import { isIPv4 } from 'node:net';
import type { Addresses, Publish } from '../vm/network';
import { forgetUdpFlows } from './conntrack';
import { relayDns } from './dns-relay';
import type { TapOffer } from './inherited';
import { addAddress, type Address, enable, indexOf, isRouter } from './links';
import * as nft from './nftables';

export interface Nat {
  guest: Addresses;
  own: Address[];
  publish: Publish[];
  /** A name server on loopback, for which the guest asks `guest.nameserver`. */
  dns?: string;
  /** It is no container, so no setting of its other devices may change. */
  onHost?: boolean;
}

const LOOPBACK = '127.0.0.1';

/** The rules for the ports that are open at any of `addresses`. */
function portRules(publish: Publish[], { guest }: Nat, addresses: string[]): nft.Rule[] {
  return publish.flatMap(({ ip, protocol, host, guest: port }) =>
    addresses
      .filter((address) => ip === address || ip === '0.0.0.0')
      .map((at) => [nft.to(at), nft.toPort(protocol, host), nft.redirect(guest.address, port)]),
  );
}

async function dnsRules({ dns, guest }: Nat, tap: number): Promise<nft.Rule[]> {
  if (!dns) return [];
  const relay = await relayDns(dns);
  return (['udp', 'tcp'] as const).map((protocol) => [
    nft.arrivesOn(tap),
    nft.to(guest.nameserver),
    nft.toPort(protocol, 53),
    nft.redirect(LOOPBACK, relay[protocol]),
  ]);
}

/** Resolves to a function that changes which ports are open. */
export async function connectTap(
  { name, route, netfilter }: TapOffer,
  nat: Nat,
): Promise<(publish: Publish[]) => void> {
  const { guest } = nat;
  const own = nat.own.filter(({ family }) => family === 'IPv4');
  const outer = own.map(({ address }) => address);
  // Replies come in by these, and must be forwarded. Nothing else that does so may be.
  const closed = isRouter() || nat.onHost ? [] : [...new Set(own.map(({ device }) => device))];
  const tap = indexOf(name);
  const dns = await dnsRules(nat, tap);
  const forward = closed.map((device) => [
    nft.arrivesOn(indexOf(device)),
    nft.leavesNotOn(tap),
    nft.drop,
  ]);

  let udpPorts: number[] = [];
  function setPorts(publish: Publish[]): void {
    const named = publish.map(({ ip }) => ip).filter((ip) => isIPv4(ip) && ip.startsWith('127.'));
    nft.setTable(netfilter, name, {
      prerouting: [
        ...dns,
        [nft.arrivesOn(tap), nft.to(guest.gateway), nft.redirect(LOOPBACK)],
        // Or a neighbour could route to the ports that are not open.
        [nft.arrivesNotOn(tap), nft.to(guest.address), nft.drop],
        ...portRules(publish, nat, outer),
      ],
      forward,
      output: portRules(publish, nat, [...new Set([...outer, LOOPBACK, ...named])]),
      postrouting: [
        [nft.from(guest.address), nft.masquerade],
        [nft.leavesOn(tap), nft.from('127'), nft.masquerade],
      ],
    });
    const earlier = udpPorts;
    udpPorts = publish.flatMap(({ protocol, host }) => (protocol === 'udp' ? host : []));
    for (const port of udpPorts) if (!earlier.includes(port)) forgetUdpFlows(netfilter, port);
  }

  for (const address of [guest.gateway, guest.nameserver]) addAddress(route, name, address);
  enable(route, name, ['forwarding', 'route_localnet']);
  setPorts(nat.publish);
  for (const device of closed) enable(route, device, ['forwarding']);
  return setPorts;
}
