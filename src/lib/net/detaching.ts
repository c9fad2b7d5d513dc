// SPDX-License-Identifier: MIT
/**
 * Before Node 24, a byte stream or transfer() detaches even memory that is marked untransferable,
 * and would empty every other chunk in a slab. So there, chunks have memory of their own at first,
 * and on a thread that is seen to detach one they always do.
 */

const TRIAL_CHUNKS = parseInt(process.versions.node) < 24 ? 256 : 0;
const WITNESSES = 32;

/** A sample of the chunks on trial. They stay, because a program may detach them much later. */
const witnesses: Buffer[] = [];
let nextWitness = 0;
let detaches = false;

const isDetached = (bytes: Buffer): boolean => bytes.length === 0;

function seenDetaching(): boolean {
  return (detaches ||= witnesses.some(isDetached));
}

/** The first small chunks of one listen() or connect(). */
export class Trial {
  /** How many more must have memory of their own. */
  left = TRIAL_CHUNKS;

  watch(chunk: Buffer): Buffer {
    if (this.left % (TRIAL_CHUNKS / WITNESSES) === 0) {
      seenDetaching();
      witnesses[nextWitness] = chunk;
      nextWitness = (nextWitness + 1) % WITNESSES;
    }
    if (this.left > 1 || !seenDetaching()) this.left--;
    return chunk;
  }
}

/** Whether chunks may go on sharing, now that the slab `last` is full or gone. */
export function maySlabFollow(last: Buffer): boolean {
  if (!detaches && isDetached(last)) {
    detaches = true;
    process.emitWarning('A chunk was detached, which emptied the chunks that shared its memory.', {
      code: 'UKL_CHUNK_DETACHED',
      detail: 'Give a byte stream or transfer() a copy: new Uint8Array(chunk).',
    });
  }
  return !seenDetaching();
}
