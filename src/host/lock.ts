// SPDX-License-Identifier: MIT
import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { exec, ExecError } from './exec';

export interface LockOptions {
  signal?: AbortSignal;
  /** Called once if another process holds the lock. It may throw, to give up. */
  onWait?: () => void;
}

const BUSY = 75;

/**
 * Runs `work` under an exclusive flock(2), which the kernel releases however we die, so no lock
 * is ever stale. Node has no flock(), but a lock belongs to the open file and not to the process:
 * flock(1) takes it on our descriptor and leaves it with us. Hand the descriptor to a child that
 * may outlive us, and the lock lasts until that child is done too.
 */
export async function withLock<T>(
  path: string,
  { signal, onWait }: LockOptions,
  work: (fd: number) => Promise<T>,
): Promise<T> {
  await mkdir(dirname(path), { recursive: true });
  const file = await open(path, 'a');
  try {
    const options = { fds: [file.fd], signal };
    try {
      await exec('flock', ['--nonblock', `--conflict-exit-code=${BUSY}`, '3'], options);
    } catch (error) {
      if (!(error instanceof ExecError && error.status === BUSY)) throw error;
      onWait?.();
      await exec('flock', ['3'], options);
    }
    return await work(file.fd);
  } finally {
    await file.close();
  }
}
