// SPDX-License-Identifier: MIT
/** Turns the batched path on, if this Node is one that it understands. docs/batch.md has the design. */
import { isMainThread } from 'node:worker_threads';
import { batchStats, claimThread, counts, debug } from './stats';

/** `register` is the module that child processes and workers are to load. */
export function install(register: NodeJS.Module): void {
  if (!claimThread()) return;
  let turnOn;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loading is part of the check
    turnOn = (require('./parts.joined.js') as typeof import('./parts')).examineNode();
  } catch (error) {
    counts.problem = (error as Error).message;
    // Threads and children run the same Node, and would only say the same.
    if (!isMainThread || process.env.UKL_BATCH_OFF === process.version) return;
    process.env.UKL_BATCH_OFF = process.version;
    return process.emitWarning(
      `The batched path is off on Node ${process.version}: ${counts.problem}`,
      {
        code: 'UKL_BATCH_OFF',
        detail: 'The program runs as it does without it. Use an official Node 20, 22, 24 or 26.',
      },
    );
  }
  turnOn(register);
  counts.enabled = true;
  if (debug.enabled) process.on('exit', () => debug('%j', batchStats()));
}
