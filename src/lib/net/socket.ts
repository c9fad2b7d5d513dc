// SPDX-License-Identifier: MIT
/** The socket calls of native/addon/sockets.c. Each returns a negative errno on failure. */
import { builtin, local } from '../addon';
import { decodeAddress, SOCKADDR_SIZE, type Address } from '../address';
import { systemError, type SystemError } from '../errors';
import type { Settings } from './settings';

export const REUSE_PORT = 1;
export const IPV6_ONLY = 2;

export const openListener = local('socket_listen');
export const startConnecting = local('socket_connect');
export const accept = local('socket_accept');
export const takeError = local('socket_error');
export const shutDown = local('socket_shutdown');
export const abortOnClose = local('socket_abort');
/** One that is still open when its thread ends is closed then. */
export const close = local('descriptor_close');

const setOption = local('socket_option');
const readAddress = local('socket_address');

const SOL_SOCKET = 1;
const SO_KEEPALIVE = 9;
const IPPROTO_TCP = 6;
const TCP_NODELAY = 1;
const TCP_KEEPIDLE = 4;
const TCP_KEEPINTVL = 5;
const TCP_KEEPCNT = 6;

/** As Node's setKeepAlive() has them. The kernel's own would take eleven minutes to give up. */
const PROBES = 10;
const SECONDS_BETWEEN_PROBES = 1;

/** Accepted sockets inherit these from their listener. */
export function configure(fd: number, { noDelay, keepAliveMs }: Settings): void {
  if (noDelay) setOption(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  if (keepAliveMs > 0) {
    setOption(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    setOption(fd, IPPROTO_TCP, TCP_KEEPIDLE, Math.max(Math.floor(keepAliveMs / 1000), 1));
    setOption(fd, IPPROTO_TCP, TCP_KEEPINTVL, SECONDS_BETWEEN_PROBES);
    setOption(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES);
  }
}

const receive = builtin('tcp_recv');
let scrap: Buffer | undefined;

/**
 * Closing with input unread sends a reset, and drops what has yet to be sent. A paused net.Socket
 * is spared that for as much as it reads ahead, and this does the same.
 */
export function discardInput(fd: number): void {
  receive(fd, (scrap ??= Buffer.allocUnsafeSlow(64 * 1024)));
}

const sockaddr = Buffer.alloc(SOCKADDR_SIZE);

export function addressOf(fd: number, end: 'local' | 'remote'): Address | undefined {
  return readAddress(fd, +(end === 'remote'), sockaddr) < 0 ? undefined : decodeAddress(sockaddr);
}

/** As node:net's errors, with `address` and `port`. */
export function addressError(
  errno: number,
  syscall: string,
  address: string,
  port: number,
): SystemError {
  return Object.assign(systemError(errno, syscall, `${address}:${port}`), { address, port });
}
