// SPDX-License-Identifier: MIT
/** What compare-probe.ts tells `ukl compare`. */
import type { BatchStats } from './batch/stats';

export const PROBE_MARK = 'ukl-compare: ';
export const PROBE_MS = 250;

export interface ProbeReport extends BatchStats {
  thread: string;
  requests: number;
}
