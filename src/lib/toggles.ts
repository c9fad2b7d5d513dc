// SPDX-License-Identifier: MIT
/** Bypass and run-to-completion. Each belongs to one thread, and the kernel holds its state. */
import { types } from 'node:util';
import { addon, builtin } from './addon';
import { checkBoolean, checkFunction, checkInteger, checkObject } from './arguments';
import { withCode } from './errors';
import { threadState } from './thread';

// As in ukl_abi.h.
const DEFAULT_LIMIT = 1000;
const MAX_LIMIT = 0x7fffffff;
const DEFAULT_BUDGET_MS = 1000;
const MAX_BUDGET_MS = 10_000;

export interface BypassOptions {
  /** Every limit-th system call takes the full path. Default: 1,000. */
  limit?: number;
}

export interface RunToCompletionOptions {
  /** The longest that the thread may compute without sleeping. Default: 1,000; at most 10,000. */
  budgetMs?: number;
}

const setLimit = addon.inKernel ? builtin('set_bypass') : undefined;
const setBudget = addon.inKernel ? builtin('set_run_to_completion') : undefined;

function limitOf(options: BypassOptions): number {
  checkObject('options', options);
  return checkInteger('options.limit', options.limit ?? DEFAULT_LIMIT, 1, MAX_LIMIT);
}

function budgetOf(options: RunToCompletionOptions): number {
  checkObject('options', options);
  return checkInteger('options.budgetMs', options.budgetMs ?? DEFAULT_BUDGET_MS, 1, MAX_BUDGET_MS);
}

/** Makes this thread's system calls skip the kernel's entry and exit code. */
export function setBypass(on: boolean, options: BypassOptions = {}): boolean {
  const limit = limitOf(options);
  checkBoolean('on', on);
  setLimit?.(on ? limit : 0);
  return on && addon.inKernel;
}

/** Runs `fn` under bypass. With no limit given, one that is in effect stays. */
export function withBypass<T>(fn: () => T, options: BypassOptions = {}): T {
  const limit = limitOf(options);
  const before = threadState().bypassLimit;
  return scoped('withBypass', 'setBypass', fn, {
    enter: () => setLimit?.(options.limit ?? (before || limit)),
    leave: () => setLimit?.(before),
  });
}

let overrunsReported = 0;
let overrunWatch: NodeJS.Timeout | undefined;

/** Returns the kernel's count of overruns, having warned of any that are new. */
function reportOverruns(): number {
  const { overruns, budgetMs } = threadState();
  if (budgetMs === 0 && overrunWatch) {
    clearInterval(overrunWatch);
    overrunWatch = undefined;
  }
  if (overruns > overrunsReported) {
    overrunsReported = overruns;
    process.emitWarning('The thread used up its budget, and no longer runs to completion.', {
      code: 'UKL_BUDGET_EXCEEDED',
      detail: 'Compute in shorter runs, or pass a larger budgetMs.',
    });
  }
  return overruns;
}

/** Keeps other tasks from preempting this thread, for up to a budget at a time. */
export function setRunToCompletion(on: boolean, options: RunToCompletionOptions = {}): boolean {
  const budgetMs = budgetOf(options);
  checkBoolean('on', on);
  if (!setBudget) return false;

  // The kernel ends the mode by itself, at a moment when no JavaScript can be told.
  if (on) overrunWatch ??= setInterval(reportOverruns, 250).unref();
  setBudget(on ? budgetMs : 0);
  reportOverruns();
  return on;
}

/** Runs `fn` without being preempted. */
export function runToCompletion<T>(fn: () => T, options: RunToCompletionOptions = {}): T {
  const budgetMs = budgetOf(options);
  const before = threadState();
  return scoped('runToCompletion', 'setRunToCompletion', fn, {
    enter: () => setBudget?.(budgetMs),
    leave() {
      // An overrun ends the enclosing scopes too, or nesting would get round the budget.
      const overran = threadState().overruns > before.overruns;
      setBudget?.(overran ? 0 : before.budgetMs);
      reportOverruns();
    },
  });
}

function scoped<T>(
  name: string,
  setter: string,
  fn: () => T,
  { enter, leave }: { enter(): unknown; leave(): unknown },
): T {
  const refuse = (): never => {
    const message =
      `${name}() cannot take an async function: the mode belongs to the thread, and would end ` +
      `at the first await. Wrap the synchronous parts, or use ${setter}().`;
    throw withCode(new TypeError(message), 'ERR_UKL_ASYNC_SCOPE');
  };
  checkFunction('fn', fn);
  if (types.isAsyncFunction(fn)) refuse();

  let result: T;
  enter();
  try {
    result = fn();
  } finally {
    leave();
  }
  return types.isPromise(result) ? refuse() : result;
}
