// SPDX-License-Identifier: MIT
/**
 * node:net has sent a write by the time that it returns, and ours wait for the end of the batch.
 * These are the ways in which a program can end its thread before that.
 */
import { leaveOutboxAtTeardown, stopBatching } from './outbox';

/** process.kill() goes through `_kill`, even when it was imported by name before this ran. */
const FATAL_METHODS = ['_kill', 'abort', 'execve'];

export function beforeLeaving(flush: () => void): void {
  // First, in case another listener throws; and the writes of those that follow go out at once.
  process.prependListener('exit', () => {
    flush();
    stopBatching();
  });

  for (const name of FATAL_METHODS) {
    const method: unknown = Reflect.get(process, name);
    if (typeof method !== 'function') continue;
    const apply = (target: typeof method, self: unknown, args: unknown[]): unknown => {
      flush();
      return Reflect.apply(target, self, args);
    };
    Reflect.set(process, name, new Proxy(method, { apply }));
  }

  leaveOutboxAtTeardown();
}
