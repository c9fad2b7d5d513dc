// SPDX-License-Identifier: MIT
import { CommanderError } from 'commander';
import { UklError } from '../host/error';

/** Every other status is the application's. */
const FAILURE = 125;

export function describe(error: unknown): string {
  if (error instanceof UklError) return [error.message, error.fix].filter(Boolean).join('\n');
  if (!(error instanceof Error)) return String(error);
  // A system error names its call and its path. Anything else is a fault of ours.
  return 'syscall' in error ? error.message : `internal error: ${error.stack}`;
}

function fail(error: unknown): void {
  // Commander has said its piece already, and throws after --help too.
  const parsing = error instanceof CommanderError;
  if (!parsing) process.stderr.write(`ukl: ${describe(error)}\n`);
  process.exitCode = parsing && error.exitCode === 0 ? 0 : FAILURE;
}

/** Runs all that this process is for, and explains any failure. */
export function runCommand(command: () => Promise<void>): void {
  // Node would exit with 1, which could be mistaken for the application's own status.
  process.on('uncaughtException', (error) => {
    fail(error);
    process.exit();
  });
  command().catch(fail);
}
