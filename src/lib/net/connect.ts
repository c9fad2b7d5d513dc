// SPDX-License-Identifier: MIT
import { checkInteger, checkSignal } from '../arguments';
import { abortError } from '../errors';
import { startBatches } from './batches';
import { TcpConnection } from './connection';
import { dial } from './dial';
import { checkHost, checkSettings, MAX_TIMEOUT_MS } from './settings';
import * as socket from './socket';
import type { Connection, ConnectOptions, Handlers } from './types';

const CONNECT_TIMEOUT_MS = 30_000;

/** Opens a TCP connection, to the first of the host's addresses that answers. */
export async function connect<Data = unknown>(
  options: ConnectOptions,
  handlers: Handlers<Data>,
): Promise<Connection<Data>> {
  const settings = checkSettings(options, handlers as Handlers, Infinity);
  const port = checkInteger('options.port', options.port, 1, 65535);
  const host = checkHost(options.host) ?? 'localhost';
  const { connectTimeoutMs = CONNECT_TIMEOUT_MS } = options;
  const timeoutMs = checkInteger('options.connectTimeoutMs', connectTimeoutMs, 0, MAX_TIMEOUT_MS);
  const signal = checkSignal('options.signal', options.signal);
  if (signal?.aborted) throw abortError(signal);

  startBatches();
  const fd = await dial({ host, port, timeoutMs, signal });
  if (signal?.aborted) {
    socket.close(fd);
    throw abortError(signal);
  }

  socket.configure(fd, settings);
  const connection = new TcpConnection(fd, settings);
  if (signal) {
    const abort = (): void => connection.destroy(abortError(signal));
    signal.addEventListener('abort', abort);
    settings.afterClose = () => signal.removeEventListener('abort', abort);
  }
  connection.open();
  return connection as Connection<Data>;
}
