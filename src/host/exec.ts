// SPDX-License-Identifier: MIT
import { spawn } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { errorCode, UklError } from './error';
import { installHint } from './packages';

export interface ExecOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  signal?: AbortSignal;
  /** Written to standard input, which is otherwise empty. */
  input?: string | Uint8Array;
  /** Descriptors that the program inherits, numbered from 3. */
  fds?: number[];
  /** Receives each line of output, from both streams, in place of the result. */
  onLine?: (line: string) => void;
}

/** A program ran and failed. The message ends with the last that it printed. */
export class ExecError extends UklError {
  constructor(
    program: string,
    /** The exit status, or the name of the signal that ended it. */
    readonly status: number | string,
    readonly output: string,
  ) {
    const how = typeof status === 'number' ? `failed with status ${status}` : `ended on ${status}`;
    super(`${program} ${how}\n${output.trimEnd().split('\n').slice(-30).join('\n')}`.trimEnd());
  }
}

/** Finds a program on PATH. */
export function which(program: string): string | undefined {
  for (const folder of (process.env.PATH ?? '').split(delimiter).filter(Boolean)) {
    const path = resolve(folder, program);
    try {
      accessSync(path, constants.X_OK);
      if (statSync(path).isFile()) return path;
    } catch {
      // Not in this folder.
    }
  }
  return undefined;
}

/**
 * Runs a program, with no shell, and resolves to its standard output. An abort ends the program
 * and its children, and rejects only once they have let go of their output.
 */
export async function exec(
  program: string,
  args: string[],
  { cwd, env, signal, input, fds = [], onLine }: ExecOptions = {},
): Promise<string> {
  signal?.throwIfAborted();
  // A process group of its own lets an abort reach the children. Without a signal the program
  // stays in ours, where Ctrl-C reaches it.
  const detached = signal !== undefined;
  const child = spawn(program, args, {
    cwd,
    env,
    detached,
    stdio: ['pipe', 'pipe', 'pipe', ...fds],
  });
  const stop = (): void => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, 'SIGTERM');
    } catch {
      // It has ended already.
    }
  };
  signal?.addEventListener('abort', stop);

  let stdout = '';
  let stderr = '';
  if (onLine) {
    createInterface(child.stdout!).on('line', onLine);
    createInterface(child.stderr!).on('line', onLine);
  } else {
    child.stdout!.setEncoding('utf8').on('data', (text: string) => (stdout += text));
    child.stderr!.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  }
  // A program that stops reading explains itself by its status.
  child.stdin!.on('error', () => {}).end(input);

  try {
    const status = await new Promise<number | string>((done, fail) => {
      child.on('error', fail).on('close', (code, name) => done(code ?? String(name)));
    });
    signal?.throwIfAborted();
    if (status !== 0) throw new ExecError(program, status, stdout + stderr);
    return stdout;
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    throw new UklError(`${program} is not installed`, installHint(program));
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
