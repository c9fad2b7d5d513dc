// SPDX-License-Identifier: MIT
import { lookup } from 'node:dns/promises';
import { encodeAddress } from '../address';
import { checkInteger } from '../arguments';
import { TcpConnection } from './connection';
import { defer } from './outbox';
import { addReference, register, startReactor, watch, WRITE } from './reactor';
import { checkHost, checkSettings } from './settings';
import * as socket from './socket';
import type { Connection, ConnectOptions, Handlers } from './types';

/** Resolves to 0 once `fd` has connected, or to a negative errno. */
function handshake(fd: number): Promise<number> {
  return new Promise((resolve) => {
    const result = watch(fd, WRITE);
    if (result < 0) return resolve(result);

    const finish = (): void => {
      watch(fd, 0);
      register(fd, undefined);
      addReference(-1);
      resolve(socket.takeError(fd));
    };
    addReference(1);
    register(fd, { onData() {}, onEvent: () => defer(finish) });
  });
}

/** Opens a TCP connection, to the first of the host's addresses that answers. */
export async function connect<Data = unknown>(
  options: ConnectOptions,
  handlers: Handlers<Data>,
): Promise<Connection<Data>> {
  const settings = checkSettings(options, handlers as Handlers, Infinity);
  const port = checkInteger('options.port', options.port, 1, 65535);
  const addresses = await lookup(checkHost(options.host) ?? 'localhost', { all: true });
  startReactor();

  let firstError: Error | undefined;
  for (const { address } of addresses) {
    const fd = socket.startConnecting(encodeAddress(address, port));
    const result = fd < 0 ? fd : await handshake(fd);
    if (result === 0) {
      socket.configure(fd, settings);
      return new TcpConnection(fd, settings) as Connection<Data>;
    }
    socket.close(fd);
    firstError ??= socket.addressError(result, 'connect', address, port);
  }
  throw firstError!;
}
