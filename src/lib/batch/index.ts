// SPDX-License-Identifier: MIT
/** Turns the batched path on, if this Node is one that it understands. docs/batch.md has the design. */
import { isMainThread } from 'node:worker_threads';
import { expect } from './inspect';
import { batchStats, claimThread, counts, debug } from './stats';

const KNOWN_MAJORS = [20, 22, 24];

/* eslint-disable @typescript-eslint/no-require-imports -- loading these is part of the check */

/** Changes nothing, and throws if anything is not as expected. Returns the steps that install. */
function examineNode(): (() => void)[] {
  const major = parseInt(process.versions.node);
  expect(KNOWN_MAJORS.includes(major), `one of the versions ${KNOWN_MAJORS.join(', ')}`);
  const { installHandles } = require('./handles') as typeof import('./handles');
  const { installWrites } = require('./writes') as typeof import('./writes');
  const { installTicks } = require('./ticks') as typeof import('./ticks');
  const { checkHttp, installHttp } = require('./http') as typeof import('./http');
  checkHttp();
  return [installHandles, installWrites, installTicks, installHttp];
}

/** `register` is the file that child processes and workers are to load. */
export function install(register: string): void {
  if (!claimThread()) return;
  let steps: (() => void)[];
  try {
    steps = examineNode();
  } catch (error) {
    counts.problem = (error as Error).message;
    // Threads and children run the same Node, and would only say the same.
    if (!isMainThread || process.env.UKL_BATCH_OFF === process.version) return;
    process.env.UKL_BATCH_OFF = process.version;
    return process.emitWarning(
      `The batched path is off on Node ${process.version}: ${counts.problem}`,
      {
        code: 'UKL_BATCH_OFF',
        detail: 'The program runs as it does without it. Use an official Node 20, 22 or 24.',
      },
    );
  }
  for (const step of steps) step();
  (require('./inherit') as typeof import('./inherit')).passOn(register);
  counts.enabled = true;
  if (debug.enabled) process.on('exit', () => debug('%j', batchStats()));
}
