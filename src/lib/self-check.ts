// SPDX-License-Identifier: MIT
import { addon } from './addon';

/**
 * V8 computes a floating-point % with a POPF that, in ring 0, turns interrupts off. The image
 * builder rewrites the sequences that it knows; this finds a build with one that it does not.
 */
export function checkRemainderKeepsInterrupts(): void {
  // A page fault would turn them on again and hide the evidence, so the later rounds count.
  for (let round = 0; round < 3; round++) {
    if ((round + 7.5) % 2.25 >= 0 && addon.restoreInterrupts()) {
      process.emitWarning('This build of Node turns interrupts off when it computes %.', {
        code: 'UKL_INTERRUPTS_OFF',
        detail:
          'A loop that uses % may hang its CPU. Pass an official Node 20, 22, 24 or 26 to --node.',
      });
      return;
    }
  }
}
