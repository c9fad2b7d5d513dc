// SPDX-License-Identifier: MIT
/** Passes the batched path on to child processes and to workers, and changes nothing else of their start. */
import { syncBuiltinESMExports } from 'node:module';
import workerThreads, { type Worker, type WorkerOptions } from 'node:worker_threads';
import { beforeSpawn, type Spawning } from './node/handles';

/** A Node with one of these could not load the path, and would die of trying, or warn. */
const RULES_IT_OUT =
  /--(experimental[-_])?(permission|policy)\b|--no[-_]addons|--pending[-_]deprecation|--build[-_]snapshot|^NODE_PENDING_DEPRECATION=1/;

/** As a user would have put it in NODE_OPTIONS. */
const BY_NAME = /(?<=[= ])(-r|--require|--import)[= ]ukl\/register( |$)/g;

/** In NODE_OPTIONS, only a path with a space or a quote needs quotes. */
function preloadOption(file: string): string {
  return `--require=${/[\s"]/.test(file) ? `"${file.replace(/["\\]/g, '\\$&')}"` : file}`;
}

function withOption(options: string | undefined, option: string): string {
  return options?.includes(option) ? options : options ? `${option} ${options}` : option;
}

/** The arguments may be a shell's, with the Node's flags somewhere inside. */
function spareChild({ args = [], envPairs = [] }: Spawning, option: string): void {
  const at = envPairs.findIndex((pair) => pair.startsWith('NODE_OPTIONS='));
  const settings = envPairs.filter((pair) => pair.startsWith('NODE_'));
  if (at < 0 || ![...args, ...settings].some((text) => RULES_IT_OUT.test(text))) return;
  envPairs[at] = envPairs[at]!.replace(`${option} `, '').replace(option, '').replace(BY_NAME, '');
  if (envPairs[at] === 'NODE_OPTIONS=') envPairs.splice(at, 1);
}

/** What a worker would have seen, had its options not been changed to make it load the path. */
type Undo = { execArgv: string[] } | { NODE_OPTIONS: string | undefined };

const UNDO = 'ukl.batch.undo';

/** Returns true if this is a worker whose environment is its own, and is to stay as it was given. */
function undoChanges(): boolean {
  const undo = workerThreads.getEnvironmentData(UNDO) as Undo | undefined;
  if (undo === undefined) return false;
  workerThreads.setEnvironmentData(UNDO, undefined as never);
  if ('execArgv' in undo) process.execArgv = undo.execArgv;
  else if (undo.NODE_OPTIONS === undefined) delete process.env.NODE_OPTIONS;
  else process.env.NODE_OPTIONS = undo.NODE_OPTIONS;
  return !('execArgv' in undo);
}

type Start = (options: WorkerOptions) => Worker;

function startChanged(start: Start, options: WorkerOptions, changes: object, undo: Undo): Worker {
  workerThreads.setEnvironmentData(UNDO, undo);
  try {
    return start(Object.setPrototypeOf(changes, options) as WorkerOptions);
  } finally {
    workerThreads.setEnvironmentData(UNDO, undefined as never);
  }
}

/**
 * A worker reads NODE_OPTIONS anew if it is given arguments, so it is given this thread's. Node
 * refuses those that are the whole process's, which the worker has anyway, and names them.
 */
function startWithArguments(start: Start, options: WorkerOptions, execArgv: string[]): Worker {
  try {
    return startChanged(start, options, { execArgv }, { execArgv });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
    const refused = message.slice(message.indexOf(': ') + 2).split(', ');
    const kept = execArgv.filter((word) => !refused.includes(word));
    // A value that is left without its flag would end the list.
    const hasValue = (word: string, i: number): boolean =>
      refused.includes(word) && /^[^-]/.test(execArgv[i + 1] ?? '');
    if (kept.length === execArgv.length || execArgv.some(hasValue)) return start(options);
    return startChanged(start, options, { execArgv: kept }, { execArgv });
  }
}

export function passOn(register: NodeJS.Module): void {
  const option = preloadOption(register.filename);
  const { isPreloading } = register;
  if (!undoChanges()) process.env.NODE_OPTIONS = withOption(process.env.NODE_OPTIONS, option);
  const { NODE_OPTIONS } = process.env;
  const execArgv = [...process.execArgv];
  beforeSpawn((child) => spareChild(child, option));

  function startWorker(start: Start, options: WorkerOptions): Worker {
    const { env } = options;
    if (options.execArgv?.some?.((word) => RULES_IT_OUT.test(word))) return start(options);
    if (typeof env === 'object' && env !== null) {
      const given = { NODE_OPTIONS: env.NODE_OPTIONS };
      if (RULES_IT_OUT.test(`${given.NODE_OPTIONS}`)) return start(options);
      const changed = { ...env, NODE_OPTIONS: withOption(given.NODE_OPTIONS?.toString(), option) };
      return startChanged(start, options, { env: changed }, given);
    }
    // With no arguments of its own, a worker has the options that this thread started with.
    const inherits = options.execArgv != null || isPreloading;
    if (inherits || process.env.NODE_OPTIONS !== NODE_OPTIONS) return start(options);
    return startWithArguments(start, options, execArgv);
  }

  workerThreads.Worker = new Proxy(workerThreads.Worker, {
    construct(target, [file, options = {}]: [string, WorkerOptions?], newTarget): object {
      const start: Start = (given) => Reflect.construct(target, [file, given], newTarget);
      const valid = typeof options === 'object' && options !== null;
      return valid ? startWorker(start, options) : start(options);
    },
  });
  syncBuiltinESMExports();
}
