// SPDX-License-Identifier: MIT
/**
 * node:net has sent a write by the time that it returns, and ours wait for the end of the batch.
 * These are the ways in which a program can end its thread before that.
 */
import { beforeFatalCalls } from '../fatal-calls';
import { leaveOutboxAtTeardown, stopBatching } from './outbox';

export function beforeLeaving(flush: () => void): void {
  // First, in case another listener throws; and the writes of those that follow go out at once.
  process.prependListener('exit', () => {
    flush();
    stopBatching();
  });

  beforeFatalCalls(flush);
  leaveOutboxAtTeardown();
}
