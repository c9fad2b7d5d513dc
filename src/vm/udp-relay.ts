// SPDX-License-Identifier: MIT
//
// The published UDP ports that QEMU cannot serve: it has no IPv6 ones, and its restricted network
// drops every datagram that a guest sends, replies included. These ports get a second network card,
// and we are the only other station on its wire. We pass on nothing but a reply to someone who has
// written to us.
import type { Socket as UdpSocket } from 'node:dgram';
import type { Socket } from 'node:net';
import { type Addresses, type Publish, RELAY_CARD } from './network';
import { bindUdp } from './ports';

// Offsets in a frame, which QEMU's stream puts after its length.
const IP = 14;
const UDP = IP + 20;
const DATA = UDP + 8;
const ETHERTYPE_IPV4 = 0x0800;
const IPV4_NO_OPTIONS = 0x45;
const PROTOCOL_UDP = 17;

/** To the guest, each client is one of our ports. The oldest gives way once all are taken. */
const FIRST_PORT = 1024;
const PORTS = 65536 - FIRST_PORT;

/** What fits in an IPv4 packet. IPv6 allows 20 bytes more. */
const MAX_DATAGRAM = RELAY_CARD.mtu - (DATA - IP);

/** A guest that does not keep up loses datagrams, as it would on a real network. */
const MAX_QUEUED_BYTES = 4 * 2 ** 20;

interface Client {
  key: string;
  socket: UdpSocket;
  address: string;
  port: number;
}

function frameFor(data: Buffer, from: number, to: number, ends: Addresses): Buffer {
  const frame = Buffer.concat([Buffer.alloc(DATA), data]);
  frame.write(`${RELAY_CARD.mac.replaceAll(':', '')}525400000002`, 'hex');
  frame.writeUInt16BE(ETHERTYPE_IPV4, 12);

  frame[IP] = IPV4_NO_OPTIONS;
  frame.writeUInt16BE(frame.length - IP, IP + 2);
  frame.set([64, PROTOCOL_UDP], IP + 8);
  frame.set(`${ends.gateway}.${ends.address}`.split('.').map(Number), IP + 12);
  let sum = 0;
  for (let at = IP; at < UDP; at += 2) sum += frame.readUInt16BE(at);
  frame.writeUInt16BE(0xffff - (sum % 0xffff), IP + 10);

  // UDP's own checksum is optional, and stays 0.
  frame.writeUInt16BE(from, UDP);
  frame.writeUInt16BE(to, UDP + 2);
  frame.writeUInt16BE(frame.length - UDP, UDP + 4);
  return frame;
}

function isDatagram(frame: Buffer): boolean {
  return (
    frame.length >= DATA &&
    frame.readUInt16BE(12) === ETHERTYPE_IPV4 &&
    frame[IP] === IPV4_NO_OPTIONS &&
    frame[IP + 9] === PROTOCOL_UDP
  );
}

function onFrames(wire: Socket, handle: (frame: Buffer) => void): void {
  let rest = Buffer.alloc(0);
  wire.on('data', (chunk: Buffer) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4 && rest.length >= 4 + rest.readUInt32BE()) {
      const end = 4 + rest.readUInt32BE();
      handle(rest.subarray(4, end));
      rest = rest.subarray(end);
    }
  });
}

/** Relays until QEMU closes `wire`. */
export function relayUdp(wire: Socket, ports: Publish[], ends: Addresses): void {
  const clients = new Map<number, Client>();
  const aliases = new Map<string, number>();
  let arrivals = 0;

  const aliasOf = (client: Client): number => {
    let alias = aliases.get(client.key);
    if (alias === undefined) {
      alias = FIRST_PORT + (arrivals++ % PORTS);
      aliases.delete(clients.get(alias)?.key ?? '');
      aliases.set(client.key, alias);
      clients.set(alias, client);
    }
    return alias;
  };

  for (const [i, { ip, host, guest }] of ports.entries()) {
    const socket = bindUdp(ip, host);
    socket.on('message', (data, { address, port }) => {
      if (data.length > MAX_DATAGRAM || wire.writableLength > MAX_QUEUED_BYTES) return;
      const alias = aliasOf({ key: `${i} ${address} ${port}`, socket, address, port });
      const frame = frameFor(data, alias, guest, ends);
      const length = Buffer.alloc(4);
      length.writeUInt32BE(frame.length);
      wire.write(Buffer.concat([length, frame]));
    });
    wire.on('close', () => socket.close());
  }

  onFrames(wire, (frame) => {
    const client = isDatagram(frame) ? clients.get(frame.readUInt16BE(UDP + 2)) : undefined;
    // Nothing can be sent to port 0, which only a forged datagram comes from.
    if (!client?.port) return;
    // The callback takes any error: a datagram that cannot be sent is lost.
    const data = frame.subarray(DATA, UDP + frame.readUInt16BE(UDP + 4));
    client.socket.send(data, client.port, client.address, () => {});
  });
}
