// SPDX-License-Identifier: MIT
/** Turns the batched path on, if this Node is one that it understands. docs/batch.md has the design. */
import { isMainThread } from 'node:worker_threads';
import { batchStats, claimThread, counts, debug } from './stats';

/* eslint-disable @typescript-eslint/no-require-imports -- loading these is part of the check */

/** Changes nothing, and throws if anything is not as expected. Returns what installs. */
function examineNode(): (register: NodeJS.Module) => void {
  require('./node/versions');
  const { stepsThatAre } = require('./node/steps') as typeof import('./node/steps');
  const { installHandles } = require('./node/handles') as typeof import('./node/handles');
  const { installWrites } = require('./node/writes') as typeof import('./node/writes');
  const { installTicks } = require('./node/ticks') as typeof import('./node/ticks');
  const { Link } = require('./transports/link') as typeof import('./transports/link');
  const { batchTurns } = require('./transports/staging') as typeof import('./transports/staging');
  const tls = require('./transports/tls') as typeof import('./transports/tls');
  const { examineHttp, installHttp } = require('./http') as typeof import('./http');
  const { installOutput } = require('./output') as typeof import('./output');
  const { passOn } = require('./inherit') as typeof import('./inherit');
  examineHttp();

  return (register) => {
    tls.watchSessions();
    installHandles((handle) => new Link(handle), tls.adoptTls);
    installWrites();
    installTicks();
    installHttp();
    installOutput();
    batchTurns();
    passOn(register);
    const left = stepsThatAre(false);
    if (left.length > 0) counts.leftToNode = left;
  };
}

/** `register` is the module that child processes and workers are to load. */
export function install(register: NodeJS.Module): void {
  if (!claimThread()) return;
  let turnOn;
  try {
    turnOn = examineNode();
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
