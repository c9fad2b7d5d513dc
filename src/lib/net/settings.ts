// SPDX-License-Identifier: MIT
/** Checks the options and handlers that a listener's connections share. */
import { checkBoolean, checkFunction, checkInteger, checkObject } from '../arguments';
import { invalidType } from '../errors';
import { mayLendInput } from '../reactor/input';
import { KeptChunks, reusedChunks, type ChunkSource } from './chunks';
import type { ConnectionOptions, Handlers } from './types';

export interface Settings extends Required<ConnectionOptions> {
  /** In microseconds. */
  busyPoll: number;
  handlers: Handlers;
  chunks: ChunkSource;
  /** Called when one of the connections has closed, after its handler. */
  afterClose: (() => void) | undefined;
}

/** The longest delay that Node's timers take. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_KEEP_ALIVE_MS = 32_767_000;

const DEFAULT_POLL_US = 1000;
const MAX_POLL_US = 100_000;

function checkBusyPoll(value: boolean | number): number {
  if (typeof value === 'boolean') return value ? DEFAULT_POLL_US : 0;
  if (typeof value === 'number') return checkInteger('options.busyPoll', value, 0, MAX_POLL_US);
  throw invalidType('options.busyPoll', 'a boolean or a number of microseconds', value);
}

function checkSize(name: string, value: number): number {
  return value === Infinity ? value : checkInteger(name, value, 1, Number.MAX_SAFE_INTEGER);
}

export function checkSettings(
  options: ConnectionOptions,
  handlers: Handlers,
  defaultPauseReadingAt: number,
): Settings {
  checkObject('options', options);
  checkObject('handlers', handlers);
  for (const name of ['data', 'open', 'drain', 'end', 'timeout', 'close'] as const) {
    const handler: unknown = Reflect.get(handlers, name);
    if (name === 'data' || handler !== undefined) checkFunction(`handlers.${name}`, handler);
  }

  const {
    allowHalfOpen = false,
    noDelay = true,
    reuseChunks = false,
    busyPoll = false,
    keepAliveMs = 0,
    idleTimeoutMs = 0,
    highWaterMark = 64 * 1024,
    pauseReadingAt = defaultPauseReadingAt,
    maxQueuedBytes = 64 * 1024 * 1024,
  } = options;
  return {
    handlers,
    chunks: reuseChunks && mayLendInput ? reusedChunks : new KeptChunks(),
    afterClose: undefined,
    reuseChunks: checkBoolean('options.reuseChunks', reuseChunks),
    allowHalfOpen: checkBoolean('options.allowHalfOpen', allowHalfOpen),
    noDelay: checkBoolean('options.noDelay', noDelay),
    busyPoll: checkBusyPoll(busyPoll),
    keepAliveMs: checkInteger('options.keepAliveMs', keepAliveMs, 0, MAX_KEEP_ALIVE_MS),
    idleTimeoutMs: checkInteger('options.idleTimeoutMs', idleTimeoutMs, 0, MAX_TIMEOUT_MS),
    highWaterMark: checkSize('options.highWaterMark', highWaterMark),
    pauseReadingAt: checkSize('options.pauseReadingAt', pauseReadingAt),
    maxQueuedBytes: checkSize('options.maxQueuedBytes', maxQueuedBytes),
  };
}

export function checkHost(host: unknown): string | undefined {
  if (host === undefined || typeof host === 'string') return host || undefined;
  throw invalidType('options.host', 'a string', host);
}
