// SPDX-License-Identifier: MIT
//
// Suites that need a tap, or a port on the host, run in a network namespace with no route out.
import { spawnSync } from 'node:child_process';
import { UklError } from '../../dist/host/error.js';
import { enterNamespace } from '../../harness/namespace.mjs';
import { makeTap } from '../../harness/tap-device.mjs';

const MARK = 'UKL_BENCH_SUITE';

/** In the namespace: the one suite that this process is to run. */
export const suiteInside: string | undefined = process.env[MARK];

/** Runs this command again in a new namespace, for one suite. Nothing can be fetched there. */
export function runInNamespace(suite: string): void {
  const asRoot = process.getuid?.() === 0 ? [] : ['--map-root-user'];
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const { status, error } = spawnSync('unshare', ['--net', '--mount', ...asRoot, ...command], {
    env: { ...process.env, [MARK]: suite },
    stdio: 'inherit',
  });
  if (status !== 0) throw error ?? new UklError(`the ${suite} suite failed`);
}

/** Sets the namespace up, and returns ukl's options for a guest on its tap. */
export const prepareNamespace = (): string[] => makeTap(enterNamespace(), 'tap0');
