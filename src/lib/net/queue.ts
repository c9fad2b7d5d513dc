// SPDX-License-Identifier: MIT
import { MAX_GATHER } from '../arguments';

const FIRST_BLOCK = 1024;
const LARGEST_BLOCK = 64 * 1024;

interface Block {
  bytes: Buffer;
  start: number;
  end: number;
}

/** Bytes that wait for one socket. Small writes share blocks, so `size` is near what it costs. */
export class ByteQueue {
  size = 0;
  private blocks: Block[] = [];

  /** Copies `data` to the back. */
  push(data: Uint8Array): void {
    let last = this.blocks.at(-1);
    const fits = last ? Math.min(data.length, last.bytes.length - last.end) : 0;
    if (last && fits > 0) {
      last.bytes.set(fits < data.length ? data.subarray(0, fits) : data, last.end);
      last.end += fits;
    }
    if (fits < data.length) {
      const rest = data.subarray(fits);
      const room = Math.min(Math.max(this.size, FIRST_BLOCK), LARGEST_BLOCK);
      last = {
        bytes: Buffer.allocUnsafeSlow(Math.max(rest.length, room)),
        start: 0,
        end: rest.length,
      };
      last.bytes.set(rest);
      this.blocks.push(last);
    }
    this.size += data.length;
  }

  /** Copies `data` to the front. */
  unshift(data: Uint8Array): void {
    this.blocks.unshift({ bytes: Buffer.from(data), start: 0, end: data.length });
    this.size += data.length;
  }

  /** The front of the queue, as much as one gathered write takes. */
  peek(): Buffer[] {
    return this.blocks
      .slice(0, MAX_GATHER)
      .map(({ bytes, start, end }) => bytes.subarray(start, end));
  }

  consume(count: number): void {
    this.size -= count;
    let spent = 0;
    for (const block of this.blocks) {
      const taken = Math.min(count, block.end - block.start);
      block.start += taken;
      count -= taken;
      if (block.start < block.end) break;
      spent++;
    }
    this.blocks.splice(0, spent);
  }
}
