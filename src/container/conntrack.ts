// SPDX-License-Identifier: MIT
//
// The kernel decides a flow's NAT by its first packet. A UDP client that began before its port was
// open would be refused for as long as it went on sending.
import { attribute, be16, dump, message, request } from './netlink';

const NFNL_SUBSYS_CTNETLINK = 1;
const IPCTNL_MSG_CT = { get: 1, delete: 2 };
const CTA_PROTO = { number: 1, destinationPort: 3 };
const IPPROTO_UDP = 17;
const OF_IPV4 = Buffer.of(2, 0, 0, 0);

const typeOf = (name: keyof typeof IPCTNL_MSG_CT): number =>
  (NFNL_SUBSYS_CTNETLINK << 8) | IPCTNL_MSG_CT[name];

export function forgetUdpFlows(fd: number, port: number): void {
  const marks = [
    attribute(CTA_PROTO.number, Buffer.of(IPPROTO_UDP)),
    attribute(CTA_PROTO.destinationPort, be16(port)),
  ];
  for (const flow of dump(fd, typeOf('get'), [OF_IPV4])) {
    // Its first attribute describes its first packet, and is enough to name it.
    const name = flow.subarray(0, OF_IPV4.length + flow.readUInt16LE(OF_IPV4.length));
    if (!marks.every((mark) => name.includes(mark))) continue;
    try {
      request(fd, 'to forget a flow', [message(typeOf('delete'), 0, [name])]);
    } catch {
      // It has expired meanwhile.
    }
  }
}
