// SPDX-License-Identifier: MIT
import { readFileSync, rmSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { UklError } from '../host/error';
import { exec, ExecError } from '../host/exec';
import { listFiles, writeAtomic } from '../host/files';
import type { Tree } from './tree';

/** Kbuild's short form of a command, such as "  CC      mm/slub.o". */
export const STEP = /^ {2}([A-Z][A-Z0-9_]*)(?: \[M\])? +(\S+)/;

/** make failed. The message has what the tools said, without make's own narration. */
export class MakeError extends UklError {
  constructor(
    readonly output: string,
    log: string,
  ) {
    super(`the kernel did not build\n${output}`, `The whole log is in ${log}`);
  }
}

/** Nothing of the user's environment (CFLAGS, ARCH, a locale, the time) reaches the kernel. */
function environment(): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    TMPDIR: process.env.TMPDIR,
    LC_ALL: 'C',
    KBUILD_BUILD_TIMESTAMP: 'Thu Jan  1 00:00:00 UTC 1970',
    KBUILD_BUILD_USER: 'ukl',
    KBUILD_BUILD_HOST: 'ukl',
    KBUILD_BUILD_VERSION: '1',
  };
}

export async function make(
  tree: Tree,
  args: string[],
  { signal, onLine }: { signal?: AbortSignal; onLine?: (line: string) => void },
): Promise<void> {
  const lines: string[] = [];
  const log = join(tree.dir, 'build.log');
  // One stream, grouped by target, puts each message right after the step that caused it.
  const command = ['make', `-j${availableParallelism()}`, '--output-sync=target', ...args];
  try {
    await exec('sh', ['-c', 'exec "$@" 2>&1', 'sh', ...command], {
      cwd: tree.linux,
      env: environment(),
      fds: [tree.lockFd],
      signal,
      onLine(line) {
        lines.push(line);
        onLine?.(line);
      },
    });
  } catch (error) {
    if (!(error instanceof ExecError)) throw error;
    const said = lines.filter((line) => !STEP.test(line) && !/^make.*\*\*\* (\[|Wait)/.test(line));
    const shown = said.length > 0 ? said : lines.slice(-5);
    throw new MakeError(shown.slice(0, 80).join('\n') || `make ended on ${error.status}`, log);
  } finally {
    await writeAtomic(log, lines.join('\n') + '\n');
  }
}

/**
 * Runs `work`, first clearing up after an earlier one that did not finish. make deletes a
 * half-written target when it can, but after SIGKILL it would take that file for up to date.
 */
export async function withRecovery(tree: Tree, work: () => Promise<void>): Promise<void> {
  const marker = join(tree.dir, 'unfinished');
  const began = statSync(marker, { throwIfNoEntry: false })?.mtimeMs;
  if (began !== undefined) dropUnfinishedTargets(tree.linux, began);
  await writeAtomic(marker, '');
  await work();
  await rm(marker);
}

/**
 * Kbuild writes .NAME.cmd after it has made NAME, and makes NAME again if there is none. So a
 * target that is newer than its record, or whose record is cut short, was not finished.
 */
function dropUnfinishedTargets(linux: string, since: number): void {
  for (const name of listFiles(linux)) {
    const target = /^\.(.+)\.cmd$/.exec(basename(name))?.[1];
    if (!target) continue;
    const record = join(linux, name);
    const recorded = statSync(record).mtimeMs;
    const made = statSync(join(dirname(record), target), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (Math.max(made, recorded) < since) continue;
    if (made > recorded || !readFileSync(record, 'latin1').endsWith('\n')) {
      rmSync(record);
      rmSync(join(dirname(record), target), { force: true });
    }
  }
}
