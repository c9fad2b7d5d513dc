// SPDX-License-Identifier: MIT
/** `import 'ukl/register'` puts node:net and node:http on the batched path. `--batch` loads it too. */

function load(): typeof import('./batch') | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it may fail
    return require('./batch') as typeof import('./batch');
  } catch (error) {
    // The permission model may let a Node read the files that it preloads, and no others.
    if ('permission' in process) return undefined;
    throw error;
  }
}

load()?.install(module);
