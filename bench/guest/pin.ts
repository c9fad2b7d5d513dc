// SPDX-License-Identifier: MIT
import { execFileSync } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { basename } from 'node:path';

/** Keeps the calling thread on one CPU. */
export function pinTo(cpu: number): void {
  const thread = basename(readlinkSync('/proc/thread-self'));
  execFileSync('taskset', ['-p', String(1 << cpu), thread], { stdio: 'ignore' });
}
