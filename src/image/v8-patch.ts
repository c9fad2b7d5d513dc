// SPDX-License-Identifier: MIT
//
// V8's embedded builtins compute a floating-point % with the x87 unit, and move its status into
// the flags through popfq. In ring 3 that cannot touch IF. In ring 0 it turns interrupts off, and
// the next page fault kills Node. V8 does so only because its builtins may not assume sahf, which
// every processor that can boot the guest has.
import type { Span } from './elf';

/** shr $8,%eax; and $0xff,%eax; push %rax; popfq */
export const POPFQ_SEQUENCE = Buffer.from('c1e80825ff000000509d', 'hex');
/** sahf; nopw 0x0(%rax,%rax,1) */
export const SAHF_SEQUENCE = Buffer.from('9e660f1f840000000000', 'hex');

/** Rewrites the sites in the `code` of `binary`, in place, and counts them. Data is left alone. */
export function patchV8(binary: Buffer, code: Span[]): number {
  let sites = 0;
  for (const { offset, size } of code) {
    const segment = binary.subarray(offset, offset + size);
    for (let at = 0; (at = segment.indexOf(POPFQ_SEQUENCE, at)) >= 0; sites++) {
      at += SAHF_SEQUENCE.copy(segment, at);
    }
  }
  return sites;
}
