// SPDX-License-Identifier: MIT
//
// Puts the guest behind the container's addresses: on a tap where it can, else on QEMU's network.
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { UklError } from '../host/error';
import { readIfExists } from '../host/files';
import type { GuestFile } from '../image/launch';
import { addressesOf, findsOwnAddress, type Network, type Networking } from '../vm/network';
import type { Publish } from '../vm/network';
import type { TapOffer } from './inherited';
import { type Address, hasHardware, leastMtu, ownAddresses } from './links';
import { guestHosts, guestResolvConf, loopbackServer, lostServers } from './names';
import { connectTap } from './nat';
import { hasInboundRules } from './nftables';

/** "tap" insists on one, and "auto" takes it where that is safe. */
export type NetworkChoice = Network | 'tap' | 'auto';

export interface Outside {
  offer: TapOffer | string | undefined;
  /** It is `ukl run`, and no container. */
  onHost?: boolean;
}

interface Wired extends Networking {
  /** On a tap that is ours. */
  setTapPorts?: (publish: Publish[]) => void;
}

export interface Connected extends Wired {
  files: GuestFile[];
  warnings: string[];
}

/**
 * QEMU's usual 10.0.2.0/24 is a real network in many a cluster, which the guest could then not
 * reach. This is link-local, and clear of the addresses that clouds and clusters use there.
 */
const subnetOf = (index: number): string => `169.254.${86 + index}`;

const hasIPv6 = (own: Address[]): boolean => own.some(({ family }) => family === 'IPv6');

function reasonAgainstTap(offer: TapOffer, own: Address[], publish: Publish[]): string | undefined {
  if (hasHardware()) return "this looks like the host's own network";
  if (offer.hasLegacyNat || hasInboundRules(offer.netfilter)) {
    return 'the pod has NAT rules of its own, such as a service mesh makes, and a tap would skip them';
  }
  if (publish.length > 0 && hasIPv6(own)) return 'it would not serve the IPv6 address';
  return undefined;
}

/** A port on every address is one on IPv6 too. For UDP that costs a card, so only if it is of use. */
function inBothFamilies(publish: Publish[], own: Address[]): Publish[] {
  const able = { tcp: existsSync('/proc/net/if_inet6'), udp: hasIPv6(own) };
  const isGiven = ({ host, protocol }: Publish): boolean =>
    publish.some(
      (port) => port.ip.includes(':') && port.host === host && port.protocol === protocol,
    );
  const twins = publish.filter(
    (port) => port.ip === '0.0.0.0' && able[port.protocol] && !isGiven(port),
  );
  return [...publish, ...twins.map((port) => ({ ...port, ip: '::' }))];
}

/** Resolves to the network, or to why there is none, or to nothing if nobody would expect one. */
async function tryTap(
  insist: boolean,
  own: Address[],
  publish: Publish[],
  { offer, onHost }: Outside,
  dns?: string,
): Promise<Wired | string | undefined> {
  if (typeof offer !== 'object') return offer;
  const reason = insist ? undefined : reasonAgainstTap(offer, own, publish);
  if (reason) return reason;

  // Each container of a pod has a tap with a number of its own.
  const subnet = subnetOf(Number(/\d+/.exec(offer.name)));
  let setTapPorts;
  try {
    const guest = addressesOf({ subnet });
    setTapPorts = await connectTap(offer, { guest, own, publish, dns, onHost });
  } catch (error) {
    if (error instanceof UklError && !(insist && error.fix)) return error.message;
    throw error;
  }
  // An overlay network's is smaller, and the ICMP that would say so is often filtered.
  const mtu = leastMtu([offer.name, ...own.map(({ device }) => device)]);
  return {
    network: { kind: 'tap', name: offer.name, routed: true, mtu },
    publish: [],
    subnet,
    setTapPorts,
  };
}

export async function connect(
  choice: NetworkChoice,
  publish: Publish[],
  outside: Outside,
): Promise<Connected> {
  if (typeof choice === 'object' && findsOwnAddress(choice)) {
    return { network: choice, publish: [], files: [], warnings: [] };
  }
  const read = async (path: string): Promise<string> => String((await readIfExists(path)) ?? '');
  const [resolvConf, hosts] = await Promise.all([read('/etc/resolv.conf'), read('/etc/hosts')]);
  const own = ownAddresses();

  const tap =
    typeof choice === 'string'
      ? await tryTap(choice === 'tap', own, publish, outside, loopbackServer(resolvConf))
      : undefined;
  if (choice === 'tap' && typeof tap !== 'object') {
    throw new UklError(
      `--network tap: ${tap ?? 'the container lacks NET_ADMIN'}`,
      'Give it NET_ADMIN and /dev/net/tun, or leave the option out.',
    );
  }
  const networking: Wired =
    typeof tap === 'object'
      ? tap
      : {
          network: typeof choice === 'object' ? choice : { kind: 'user' },
          publish: inBothFamilies(publish, own),
          subnet: subnetOf(0),
        };

  const { kind } = networking.network;
  const guest = addressesOf(networking);
  const inbound = kind === 'tap' ? guest.address : '127.0.0.1';
  const addresses = own.map(({ address }) => address);
  const texts = {
    '/etc/hosts': guestHosts(hosts, hostname(), addresses, inbound),
    ...(kind !== 'isolated' && {
      '/etc/resolv.conf': guestResolvConf(resolvConf, guest.nameserver),
    }),
  };
  return {
    ...networking,
    files: Object.entries(texts).map(([path, text]) => ({
      path,
      mode: 0o644,
      content: Buffer.from(text),
    })),
    warnings: [
      ...(typeof tap === 'string'
        ? [`the container has NET_ADMIN, but the guest is not on a tap: ${tap}`]
        : []),
      ...(kind === 'isolated' ? [] : lostServers(resolvConf)).map(
        (server) => `the guest has no IPv6, so it cannot ask the name server ${server}`,
      ),
    ],
  };
}
