// SPDX-License-Identifier: MIT
import { lookup } from 'node:dns/promises';
import { constants } from 'node:os';
import { addon, type Poller } from '../addon';
import { encodeAddress } from '../address';
import { checkBoolean, checkInteger, checkSignal } from '../arguments';
import { abortError, EAGAIN, systemError } from '../errors';
import { endpoints } from '../reactor';
import { startBatches } from './batches';
import { TcpConnection } from './connection';
import { checkHost, checkSettings, type Settings } from './settings';
import * as socket from './socket';
import type { Handlers, Listener, ListenOptions } from './types';

const { EAFNOSUPPORT, EMFILE, ENFILE, ENOBUFS, ENOMEM } = constants.errno;
const OUT_OF_RESOURCES = new Set([-EMFILE, -ENFILE, -ENOBUFS, -ENOMEM]);

/** So that a flood of new connections leaves time for those that are open. */
const ACCEPTS_PER_TURN = 128;
const RETRY_MS = 50;

class TcpListener implements Listener {
  readonly port: number;
  readonly address: string;
  readonly closed: Promise<void>;
  connections = 0;
  private onClosed!: () => void;
  private readonly poller: Poller;
  private retry: NodeJS.Timeout | undefined;
  private referenced = true;
  private warned = false;

  constructor(
    private fd: number,
    private readonly settings: Settings,
    private readonly signal: AbortSignal | undefined,
  ) {
    ({ port: this.port, address: this.address } = socket.addressOf(fd, 'local')!);
    socket.configure(fd, settings);
    this.poller = new addon.Poller(fd, () => this.acceptWaiting());
    this.poller.setActive(true);
    this.closed = new Promise((resolve) => (this.onClosed = resolve));
    settings.afterClose = () => this.countConnections(-1);
    signal?.addEventListener('abort', this.onAbort);
  }

  close(): Promise<void> {
    this.signal?.removeEventListener('abort', this.onAbort);
    clearTimeout(this.retry);
    this.poller.close();
    socket.close(this.fd);
    this.fd = -1;
    this.countConnections(0);
    return Promise.resolve();
  }

  destroyConnections(): void {
    for (const endpoint of endpoints) {
      if (endpoint instanceof TcpConnection && endpoint.settings === this.settings) {
        endpoint.destroy();
      }
    }
  }

  ref(): void {
    this.poller.setRef((this.referenced = true));
    this.retry?.ref();
  }

  unref(): void {
    this.poller.setRef((this.referenced = false));
    this.retry?.unref();
  }

  private readonly onAbort = (): void => void this.close();

  private countConnections(change: number): void {
    this.connections += change;
    if (this.connections === 0 && this.fd < 0) this.onClosed();
  }

  private acceptWaiting(): void {
    for (let i = 0; i < ACCEPTS_PER_TURN && this.fd >= 0; i++) {
      const fd = socket.accept(this.fd);
      if (fd === EAGAIN) return;
      if (OUT_OF_RESOURCES.has(fd)) return this.backOff(fd);
      // Any other error belongs to one connection that died while it waited.
      if (fd < 0) continue;
      this.countConnections(1);
      new TcpConnection(fd, this.settings).open();
    }
  }

  /** The listener stays readable, so without a pause the event loop would spin. */
  private backOff(errno: number): void {
    this.poller.setActive(false);
    this.retry = setTimeout(() => this.poller.setActive(true), RETRY_MS);
    if (!this.referenced) this.retry.unref();

    if (this.warned) return;
    this.warned = true;
    process.emitWarning(systemError(errno, 'accept', `on port ${this.port}`).message, {
      code: 'UKL_CANNOT_ACCEPT',
      detail: 'New connections wait until others close. Raise the limit on open files or memory.',
    });
  }
}

/** Accepts TCP connections, and serves them in batches. */
export async function listen<Data = unknown>(
  options: ListenOptions,
  handlers: Handlers<Data>,
): Promise<Listener> {
  const settings = checkSettings(options, handlers as Handlers, 1024 * 1024);
  const port = checkInteger('options.port', options.port, 0, 65535);
  const backlog = checkInteger('options.backlog', options.backlog ?? 4096, 1, 2 ** 31 - 1);
  const flags =
    (checkBoolean('options.reusePort', options.reusePort ?? false) ? socket.REUSE_PORT : 0) |
    (checkBoolean('options.ipv6Only', options.ipv6Only ?? false) ? socket.IPV6_ONLY : 0);
  const host = checkHost(options.host);
  const signal = checkSignal('options.signal', options.signal);

  let address = host ? (await lookup(host)).address : '::';
  if (signal?.aborted) throw abortError(signal);
  startBatches();
  const open = (): number => socket.openListener(encodeAddress(address, port), backlog, flags);
  let fd = open();
  if (fd === -EAFNOSUPPORT && !host) {
    address = '0.0.0.0';
    fd = open();
  }
  if (fd < 0) throw socket.addressError(fd, 'listen', address, port);
  return new TcpListener(fd, settings, signal);
}
