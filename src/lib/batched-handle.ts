// SPDX-License-Identifier: MIT
/** What `--batch` adds to Node's TCP handles for the shortcuts, which may be another copy of ukl's. */

export const PEEK_FD = Symbol.for('ukl.peekFd');
export const TAKE_READ_AHEAD = Symbol.for('ukl.takeReadAhead');

export interface BatchedHandle {
  /** The descriptor. To read `fd` would count as sharing the socket, and take it off the reactor. */
  [PEEK_FD](): number;
  /**
   * Receives what a batch has read and not yet served: a count of bytes, 0 or a negative errno.
   * Once there is none, it takes the socket off the reactor and returns undefined.
   */
  [TAKE_READ_AHEAD](into: Uint8Array): number | undefined;
}
