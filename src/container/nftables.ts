// SPDX-License-Identifier: MIT
//
// As much of nftables as an IPv4 NAT takes. The numbers are those of <linux/netfilter/nf_tables.h>.
import { attribute, be16, be32, dump, ipv4, message, request, u32 } from './netlink';
import { NLM_F_APPEND, NLM_F_CREATE } from './netlink';

/** The expressions that make up one test or one action. */
type Step = Buffer[];
export type Rule = Step[];

const NFPROTO_IPV4 = 2;
const NFNL_SUBSYS_NFTABLES = 10;
const NFNL_MSG_BATCH = { begin: 16, end: 17 };
const NFT_MSG_NEW = { table: 0, chain: 3, rule: 6 };
const NFT_MSG_DELTABLE = 2;
const NFT_MSG_GETRULE = 7;
const NFT_TABLE_F_OWNER = 2;
const NFT_REG = { verdict: 0, first: 1, second: 2 };
const NFT_META = { iif: 4, oif: 5, l4proto: 16 };
const NFT_PAYLOAD = { network: 1, transport: 2 };
const NFT_CMP = { equal: 0, unequal: 1 };
const NFT_NAT_DNAT = 1;
const NF_DROP = 0;
const IPPROTO = { tcp: 6, udp: 17 };

/** Translation comes just before that of iptables, since the first to act settles a connection. */
const CHAINS = {
  prerouting: { type: 'nat', hook: 0, priority: -101 },
  forward: { type: 'filter', hook: 2, priority: 0 },
  output: { type: 'nat', hook: 3, priority: -101 },
  postrouting: { type: 'nat', hook: 4, priority: 99 },
};

type Field = number | string | Buffer | Buffer[];

/** Attributes are numbered from 1, and a hole leaves one out. A number is big-endian. */
const fields = (...values: (Field | undefined)[]): Buffer[] =>
  values.flatMap((value, i) =>
    value === undefined ? [] : attribute(i + 1, typeof value === 'number' ? be32(value) : value),
  );

const expression = (name: string, ...values: (Field | undefined)[]): Buffer =>
  attribute(1, fields(name, fields(...values)));

const compare = (value: Buffer, how = NFT_CMP.equal): Buffer =>
  expression('cmp', NFT_REG.first, how, fields(value));

const meta = (key: number, value: Buffer, how?: number): Step => [
  expression('meta', NFT_REG.first, key),
  compare(value, how),
];

const payload = (header: number, offset: number, value: Buffer): Step => [
  expression('payload', NFT_REG.first, header, offset, value.length),
  compare(value),
];

export const arrivesOn = (device: number): Step => meta(NFT_META.iif, u32(device));
export const arrivesNotOn = (device: number): Step =>
  meta(NFT_META.iif, u32(device), NFT_CMP.unequal);
export const leavesOn = (device: number): Step => meta(NFT_META.oif, u32(device));
export const leavesNotOn = (device: number): Step =>
  meta(NFT_META.oif, u32(device), NFT_CMP.unequal);

/** The leading bytes of an address, such as "127", match all that begin so. */
export const from = (address: string): Step => payload(NFT_PAYLOAD.network, 12, ipv4(address));
export const to = (address: string): Step => payload(NFT_PAYLOAD.network, 16, ipv4(address));

export const toPort = (protocol: keyof typeof IPPROTO, port: number): Step => [
  ...meta(NFT_META.l4proto, Buffer.of(IPPROTO[protocol])),
  ...payload(NFT_PAYLOAD.transport, 2, be16(port)),
];

export function redirect(address: string, port?: number): Step {
  const { first, second } = NFT_REG;
  return [
    expression('immediate', first, fields(ipv4(address))),
    ...(port ? [expression('immediate', second, fields(be16(port)))] : []),
    expression('nat', NFT_NAT_DNAT, NFPROTO_IPV4, first, undefined, port && second),
  ];
}

export const masquerade: Step = [expression('masq')];
export const drop: Step = [
  expression('immediate', NFT_REG.verdict, fields(undefined, fields(NF_DROP))),
];

/** Whether another table has a rule for what comes in, as a service mesh's has. */
export function hasInboundRules(fd: number): boolean {
  const rules = dump(fd, (NFNL_SUBSYS_NFTABLES << 8) | NFT_MSG_GETRULE, [u32(0)]);
  // Each begins with the names of its table and of its chain.
  const isInbound = /^.{8}(?!ukl\d)[^\0]+\0+.{4}prerouting\0/is;
  return rules.some((rule) => isInbound.test(rule.toString('latin1')));
}

/** Puts all of a table in place, or none. It belongs to the socket `fd`, and goes when that is closed. */
export function setTable(
  fd: number,
  name: string,
  rules: Record<keyof typeof CHAINS, Rule[]>,
): void {
  const batch = (type: number): Buffer => message(type, 0, [be16(0), be16(NFNL_SUBSYS_NFTABLES)]);
  const add = (type: number, ...values: (Field | undefined)[]): Buffer =>
    message((NFNL_SUBSYS_NFTABLES << 8) | type, NLM_F_CREATE | NLM_F_APPEND, [
      Buffer.of(NFPROTO_IPV4, 0, 0, 0),
      ...fields(name, ...values),
    ]);
  const none = undefined;
  const chains = Object.entries(CHAINS).flatMap(([chain, { type, hook, priority }]) => [
    add(NFT_MSG_NEW.chain, none, chain, fields(hook, priority), none, none, type),
    ...rules[chain as keyof typeof CHAINS].map((rule) =>
      add(NFT_MSG_NEW.rule, chain, none, rule.flat()),
    ),
  ]);
  request(fd, 'the rules for NAT', [
    batch(NFNL_MSG_BATCH.begin),
    // The first is so that there is one to delete.
    add(NFT_MSG_NEW.table, NFT_TABLE_F_OWNER),
    add(NFT_MSG_DELTABLE),
    add(NFT_MSG_NEW.table, NFT_TABLE_F_OWNER),
    ...chains,
    batch(NFNL_MSG_BATCH.end),
  ]);
}
