// SPDX-License-Identifier: MIT
/** The calls by which a program can end its process with no 'exit' event. */

/** process.kill() goes through `_kill`, even when it was imported by name before this ran. */
const FATAL_METHODS = ['_kill', 'abort', 'execve'];

export function beforeFatalCalls(flush: () => void): void {
  for (const name of FATAL_METHODS) {
    const method: unknown = Reflect.get(process, name);
    if (typeof method !== 'function') continue;
    const apply = (target: typeof method, self: unknown, args: unknown[]): unknown => {
      flush();
      return Reflect.apply(target, self, args);
    };
    Reflect.set(process, name, new Proxy(method, { apply }));
  }
}
