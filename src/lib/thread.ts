// SPDX-License-Identifier: MIT
/** What the kernel knows of this thread. */
import { addon, builtin } from './addon';

export interface ThreadState {
  fullEntries: number;
  bypassed: number;
  shortcuts: number;
  /** 0 when bypass is off. */
  bypassLimit: number;
  /** 0 when run-to-completion is off. */
  budgetMs: number;
  overruns: number;
}

export interface Status {
  mode: 'ukl' | 'linux';
  ring: 0 | 3;
  bypass: boolean;
  runToCompletion: boolean;
}

export interface Stats {
  fullEntries: number;
  bypassed: number;
  shortcuts: number;
}

/** A struct ukl_thread_state, each 64-bit field in two halves. On plain Linux it stays zero. */
const halves = new Uint32Array(12);
const bytes = new Uint8Array(halves.buffer);
const readState = addon.inKernel ? builtin('thread_state') : undefined;

const field = (index: number): number => halves[2 * index]! + halves[2 * index + 1]! * 2 ** 32;

export function threadState(): ThreadState {
  readState?.(bytes);
  return {
    fullEntries: field(0),
    bypassed: field(1),
    shortcuts: field(2),
    bypassLimit: field(3),
    budgetMs: field(4),
    overruns: field(5),
  };
}

/** Where this thread runs, and its toggles. `ring` is read from the CS register. */
export function status(): Status {
  const { bypassLimit, budgetMs } = threadState();
  return {
    mode: addon.inKernel ? 'ukl' : 'linux',
    ring: addon.ring(),
    bypass: bypassLimit > 0,
    runToCompletion: budgetMs > 0,
  };
}

/** This thread's calls, as the kernel counts them. Plain Linux keeps no count: all are 0. */
export function stats(): Stats {
  const { fullEntries, bypassed, shortcuts } = threadState();
  return { fullEntries, bypassed, shortcuts };
}
