// SPDX-License-Identifier: MIT
import { local } from '../../addon';

const setOption = local('socket_option');
const IPPROTO_TCP = 6;
const TCP_QUICKACK = 12;

/**
 * Whether an ACK waits up to 40 ms for a reply to carry it. A listener passes this on to its
 * connections. Turning it off sends an ACK that is waiting.
 */
export function delayAcks(fd: number, delay: boolean): void {
  setOption(fd, IPPROTO_TCP, TCP_QUICKACK, delay ? 0 : 1);
}
