// SPDX-License-Identifier: MIT
//
// For a guest on a tap, a way to a name server on loopback. Rewriting its packets would not do:
// Docker's server is behind rules that apply only to what is sent from the container itself.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';

const DNS_PORT = 53;
/** A resolver has asked again by then. */
const PATIENCE_MS = 10_000;

/** Resolves to the relay's ports on 127.0.0.1. It does not keep the process alive. */
export async function relayDns(server: string): Promise<Record<'tcp' | 'udp', number>> {
  const ignore = (): void => {};
  const udp = createSocket('udp4', (query, client) => {
    const upstream = createSocket('udp4').on('error', ignore).unref();
    const timer = setTimeout(() => upstream.close(), PATIENCE_MS).unref();
    upstream.once('message', (reply) => {
      udp.send(reply, client.port, client.address, ignore);
      clearTimeout(timer);
      upstream.close();
    });
    upstream.connect(DNS_PORT, server, () => upstream.send(query, ignore));
  });
  const tcp = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect({ port: DNS_PORT, host: server, allowHalfOpen: true });
    pipeline(client.unref(), upstream.unref(), client, ignore);
  });
  const sockets = [udp.bind(0, '127.0.0.1').unref(), tcp.listen(0, '127.0.0.1').unref()];
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  return { udp: udp.address().port, tcp: (tcp.address() as AddressInfo).port };
}
