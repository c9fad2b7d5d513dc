// SPDX-License-Identifier: MIT
/** Passes the batched path on to child processes and to workers. */
import { syncBuiltinESMExports } from 'node:module';
import workerThreads, { type WorkerOptions } from 'node:worker_threads';

/** In NODE_OPTIONS, only a path with a space or a quote needs quotes. */
function preloadOption(file: string): string {
  return `--require=${/[\s"]/.test(file) ? `"${file.replace(/["\\]/g, '\\$&')}"` : file}`;
}

function withOption(options: string | undefined, option: string): string {
  return options?.includes(option) ? options : options ? `${option} ${options}` : option;
}

/** `register` is the file that they are to load first. */
export function passOn(register: string): void {
  const option = preloadOption(register);
  const preloaded = process.env.NODE_OPTIONS?.includes(option);
  process.env.NODE_OPTIONS = withOption(process.env.NODE_OPTIONS, option);

  // A worker has the options that this thread started with. Only one that is given an environment
  // or arguments of its own reads NODE_OPTIONS, from that environment.
  function adjust(options: WorkerOptions): WorkerOptions {
    const { env, execArgv } = options;
    if (env === workerThreads.SHARE_ENV) {
      return preloaded ? options : { ...options, execArgv: [option, ...(execArgv ?? [])] };
    }
    if (env == null ? preloaded : typeof env !== 'object') return options;
    const given = (env ?? process.env) as NodeJS.ProcessEnv;
    return { ...options, env: { ...given, NODE_OPTIONS: withOption(given.NODE_OPTIONS, option) } };
  }

  workerThreads.Worker = new Proxy(workerThreads.Worker, {
    construct(target, [file, options = {}]: [string, WorkerOptions?], newTarget): object {
      const valid = typeof options === 'object' && options !== null;
      return Reflect.construct(target, [file, valid ? adjust(options) : options], newTarget);
    },
  });
  syncBuiltinESMExports();
}
