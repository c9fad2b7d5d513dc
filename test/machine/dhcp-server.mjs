// SPDX-License-Identifier: MIT
//
// Just enough of RFC 2131 for one client on 192.0.2.0/24.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

export const SERVER = '192.0.2.1';

const [DISCOVER, OFFER, REQUEST, ACK, NAK] = [1, 2, 3, 5, 6];
const [CLIENT_ADDRESS, YOUR_ADDRESS, OPTIONS] = [12, 16, 240];
const bytes = (address) => address.split('.').map(Number);

function option(message, wanted) {
  for (let at = OPTIONS; at < message.length; at += 2 + message[at + 1]) {
    if (message[at] === wanted) return message.subarray(at + 2, at + 2 + message[at + 1]);
  }
}

function reply(message, type, { address, dns, seconds, routes }) {
  const head = Buffer.from(message.subarray(0, OPTIONS));
  head[0] = 2;
  if (type !== NAK) head.set(bytes(address), YOUR_ADDRESS);
  const options = [
    [53, [type]],
    [54, bytes(SERVER)],
    [51, [0, 0, 0, seconds]],
    [1, bytes('255.255.255.0')],
    [3, bytes(SERVER)],
    [6, bytes(dns)],
    ...(routes ? [[121, routes]] : []),
  ];
  const encoded = options.flatMap(([code, value]) => [code, value.length, ...value]);
  return Buffer.concat([head, Buffer.from([...encoded, 255])]);
}

/**
 * Offers its `lease`, which may be changed at any time, and refuses any other address. While there
 * is none it is silent. Emits "renewal" when a client that has an address asks to keep it.
 */
export async function dhcpServer() {
  const server = createSocket('udp4').bind(67);
  await once(server, 'listening');
  server.setBroadcast(true);
  return server.on('message', (message) => {
    const { lease } = server;
    const [type] = option(message, 53);
    if (!lease || (type !== DISCOVER && type !== REQUEST)) return;
    const current = message.subarray(CLIENT_ADDRESS, YOUR_ADDRESS).join('.');
    const wanted = option(message, 50)?.join('.') ?? current;
    const answer = type === DISCOVER ? OFFER : wanted === lease.address ? ACK : NAK;
    server.send(reply(message, answer, lease), 68, '192.0.2.255');
    if (current !== '0.0.0.0') server.emit('renewal');
  });
}
