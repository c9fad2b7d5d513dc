// SPDX-License-Identifier: MIT
import { withProgress } from '../dist/cli/progress.js';
import { UklError } from '../dist/host/error.js';

/** Runs a build step as the CLI would: under a progress bar, and with no stack for a plain failure. */
export async function step(work) {
  try {
    return await withProgress(work);
  } catch (error) {
    if (!(error instanceof UklError)) throw error;
    console.error(`ukl: ${error.message}\n${error.fix ?? ''}`);
    process.exit(125);
  }
}
