// SPDX-License-Identifier: MIT
import { markAsUntransferable } from 'node:worker_threads';

declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
};

const WASM_PAGE = 64 * 1024;

const detachable = new WeakSet<Buffer>();

/** Whether allocUndetachable() kept its promise. */
export const isUndetachable = (buffer: Buffer): boolean => !detachable.has(buffer);

/**
 * A buffer that code which is lent a part of it cannot take away. Before Node 24, a byte stream or
 * transfer() detaches even one that is marked untransferable, but never WebAssembly's memory.
 */
export function allocUndetachable(size: number): Buffer {
  try {
    const pages = Math.ceil(size / WASM_PAGE);
    return Buffer.from(new WebAssembly.Memory({ initial: pages, maximum: pages }).buffer, 0, size);
  } catch {
    // --jitless has no WebAssembly, and `ulimit -v` can refuse the address space that it reserves.
    const buffer = Buffer.allocUnsafeSlow(size);
    markAsUntransferable(buffer.buffer);
    detachable.add(buffer);
    return buffer;
  }
}
