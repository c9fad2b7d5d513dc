// SPDX-License-Identifier: MIT
//
// Runs programs other than `ukl run`, for which there is guest.mjs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cli, WITHOUT_LOADERS } from './guest.mjs';

/**
 * Starts a program. `output` has both of its streams so far; `done` resolves to
 * { status, stdout, stderr }; `waitFor(pattern)` resolves to a match in the output.
 */
export function background(command, { env, ...options } = {}) {
  const [program, ...args] = [...WITHOUT_LOADERS, ...command];
  const child = spawn(program, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
  });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);

  const text = { stdout: '', stderr: '' };
  const handle = { child, output: '' };
  for (const name in text) {
    child[name].setEncoding('utf8').on('data', (chunk) => {
      text[name] += chunk;
      handle.output += chunk;
      child.emit('output');
    });
  }
  handle.done = once(child, 'close').then(([status]) => {
    process.off('exit', kill);
    return { status, ...text };
  });
  handle.waitFor = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(handle.output);
        if (!match) return;
        child.off('output', look);
        resolve(match);
      };
      child.on('output', look);
      look();
      handle.done.then(() => reject(new Error(`ended before ${pattern}\n${handle.output}`)));
    });
  return handle;
}

export const ukl = (args, options) => background([...cli, ...args], options).done;

/** Resolves to the standard output of a program that must succeed. */
export async function succeed(command, options) {
  const { status, stdout, stderr } = await background(command, options).done;
  if (status !== 0) throw new Error(`${command.join(' ')} gave ${status}\n${stdout}\n${stderr}`);
  return stdout;
}
