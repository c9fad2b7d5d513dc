// SPDX-License-Identifier: MIT
/** From the bytes that a batch has read to the Buffers that `data` handlers get. */
import { markAsUntransferable } from 'node:worker_threads';
import { copyInto } from '../bytes';
import { input } from '../reactor/input';
import { maySlabFollow, Trial } from './detaching';

export interface ChunkSource {
  /** A Buffer with this part of `input`. A batch asks for its parts in order. */
  take(offset: number, length: number): Buffer;
}

const inputMemory = input.buffer;

/** The class behind Buffer. Unlike subarray() and from(), it checks nothing twice. */
const View = Reflect.get(Buffer, Symbol.species) as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer;

/** For `reuseChunks`: the next batch writes over these. */
export const reusedChunks: ChunkSource = {
  take: (offset, length) => new View(inputMemory, offset, length),
};

/** The most memory that one small chunk can keep alive. */
const SLAB_SIZE = 8 * 1024;
const LARGEST_SHARED = SLAB_SIZE / 2;

/** A chunk on trial starts some way into its memory, so code that assumes otherwise fails early. */
const TRIAL_OFFSET = 8;

/** Memory for chunks. It is not cleared. */
export function allocate(size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  markAsUntransferable(bytes.buffer);
  return bytes;
}

/** A chunk with memory of its own, for a part of anything but `input`. */
export function copyChunk(bytes: Buffer, offset: number, length: number): Buffer {
  const chunk = allocate(length);
  bytes.copy(chunk, 0, offset, offset + length);
  return chunk;
}

function copyAlone(offset: number, length: number, start: number): Buffer {
  const bytes = allocate(start + length);
  bytes.set(new View(inputMemory, offset, length), start);
  return start === 0 ? bytes : bytes.fill(0, 0, start).subarray(start);
}

const firstSlab = allocate(SLAB_SIZE);

/** The slab that is being filled. */
const slab = {
  bytes: firstSlab,
  memory: firstSlab.buffer,
  used: 0,
  /** How many bytes this batch has in `input`, and how far the slab has a copy of them. */
  batchSize: 0,
  copied: 0,
  /** From an offset in `input` to one in the slab. */
  shift: 0,
};

/** A batch has read `size` bytes into `input`. */
export function startChunks(size: number): void {
  slab.batchSize = size;
  slab.copied = 0;
}

const PREFIX_STEP = 64;
const prefixes = Array.from(
  { length: 1 + LARGEST_SHARED / PREFIX_STEP },
  (_, i) => new View(inputMemory, 0, i * PREFIX_STEP),
);

/**
 * These bytes of `input`, and perhaps a few more, up to `room`. Making a view costs a lone request
 * more than the copy does, so there are some ready for the start of a batch.
 */
function atLeast(offset: number, size: number, room: number): Buffer {
  const steps = ((size + PREFIX_STEP - 1) / PREFIX_STEP) | 0;
  const fits = offset === 0 && steps < prefixes.length && steps * PREFIX_STEP <= room;
  return fits ? prefixes[steps]! : new View(inputMemory, offset, size);
}

/** Copies the chunk at `offset`, and as much of what follows as fits. False if none may share. */
function fillSlab(offset: number, length: number): boolean {
  if (slab.used + length > slab.bytes.length) {
    if (!maySlabFollow(slab.bytes)) return false;
    slab.bytes = allocate(SLAB_SIZE);
    slab.memory = slab.bytes.buffer;
    slab.used = 0;
  }
  const room = SLAB_SIZE - slab.used;
  const size = Math.min(slab.batchSize - offset, room);
  copyInto(slab.bytes, atLeast(offset, size, room), slab.used);
  slab.copied = offset + size;
  slab.shift = slab.used - offset;
  return true;
}

/**
 * Chunks that are the application's to keep. Memory of its own would add a fifth to the cost of a
 * small request, so small chunks share slabs, which are never written twice.
 */
export class KeptChunks implements ChunkSource {
  private readonly trial = new Trial();

  take(offset: number, length: number): Buffer {
    if (length > LARGEST_SHARED || this.trial.left > 0) return this.takeAlone(offset, length);

    // A slab that has been detached has no length.
    const copied = offset + length <= slab.copied && slab.bytes.length > 0;
    if (!copied && !fillSlab(offset, length)) return this.takeAlone(offset, length);
    const start = offset + slab.shift;
    slab.used = start + length;
    return new View(slab.memory, start, length);
  }

  private takeAlone(offset: number, length: number): Buffer {
    if (length > LARGEST_SHARED || this.trial.left === 0) return copyAlone(offset, length, 0);
    return this.trial.watch(copyAlone(offset, length, TRIAL_OFFSET));
  }
}
