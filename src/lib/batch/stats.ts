// SPDX-License-Identifier: MIT
/** What the batched path has done in this thread. This file alone is loaded without `--batch`. */
import { debuglog } from 'node:util';

/** Why a request was left to Node. docs/batch.md explains each. */
export type Reason =
  | 'notBatched'
  | 'serverOption'
  | 'partial'
  | 'pipelined'
  | 'protocol'
  | 'limit'
  | 'malformed'
  | 'backpressure';

export interface BatchStats {
  /** Whether the batched path is on in this thread. */
  enabled: boolean;
  /** What was not understood of this Node, if that is why it is off. */
  problem?: string;
  /** The steps that Node's own code does, because this Node does them in a way not yet seen. */
  leftToNode?: string[];
  /** TCP sockets that have read through the reactor. */
  sockets: number;
  /** Writes on TLS sockets whose records went straight to the kernel. */
  tlsWrites: number;
  /** Requests that took the short path, and how many of their replies did too. */
  shortRequests: number;
  shortReplies: number;
  /** Requests that were left to Node, by the reason. */
  otherRequests: Partial<Record<Reason, number>>;
}

/** Shared by every copy of ukl in the thread, so that only one installs itself. */
const SHARED = Symbol.for('ukl.batch');
const holder = process as { [SHARED]?: BatchStats };

export const counts: BatchStats = {
  enabled: false,
  sockets: 0,
  tlsWrites: 0,
  shortRequests: 0,
  shortReplies: 0,
  otherRequests: {},
};

/** False if a copy has been here before. */
export function claimThread(): boolean {
  if (holder[SHARED]) return false;
  Object.defineProperty(holder, SHARED, { value: counts });
  return true;
}

export const debug = debuglog('ukl');

export function countOther(reason: Reason): void {
  const earlier = counts.otherRequests[reason] ?? 0;
  if (earlier === 0) debug('the first request has been left to Node for the reason "%s"', reason);
  counts.otherRequests[reason] = earlier + 1;
}

/** How many of this thread's requests took the short path of `--batch`, and why others did not. */
export function batchStats(): BatchStats {
  const current = holder[SHARED] ?? counts;
  return { ...current, otherRequests: { ...current.otherRequests } };
}
