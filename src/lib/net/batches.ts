// SPDX-License-Identifier: MIT
/**
 * Ties the outbox to the reactor's batches. node:net has sent a write by the time that it returns,
 * and ours wait for the end of the batch, so they are also sent when the thread ends before that.
 */
import { endpoints, observeBatches, startReactor } from '../reactor';
import { startChunks } from './chunks';
import {
  beginBatch,
  endBatch,
  hasDeferred,
  leaveOutboxAtTeardown,
  sendOutbox,
  stopBatching,
} from './outbox';

/** These can end the process with no 'exit' event. process.kill() always goes through `_kill`. */
const FATAL_METHODS = ['_kill', 'abort', 'execve'];

function flushAll(): void {
  sendOutbox();
  for (const endpoint of endpoints) endpoint?.flush?.();
}

function flushBeforeLeaving(): void {
  // First, in case another listener throws; and the writes of those that follow go out at once.
  process.prependListener('exit', () => {
    flushAll();
    stopBatching();
  });

  for (const name of FATAL_METHODS) {
    const method: unknown = Reflect.get(process, name);
    if (typeof method !== 'function') continue;
    const apply = (target: typeof method, self: unknown, args: unknown[]): unknown => {
      flushAll();
      return Reflect.apply(target, self, args);
    };
    Reflect.set(process, name, new Proxy(method, { apply }));
  }
  leaveOutboxAtTeardown();
}

let started = false;

/** Throws if there is no descriptor left for the reactor. */
export function startBatches(): void {
  if (started) return;
  startReactor();
  started = true;
  observeBatches({ onRead: startChunks, begin: beginBatch, end: endBatch, hasWork: hasDeferred });
  flushBeforeLeaving();
}
