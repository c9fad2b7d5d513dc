// SPDX-License-Identifier: MIT
/** The memory that each batch is read into. The addon keeps its address, so it must never move. */

declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
};

const SIZE = 1024 * 1024;
const WASM_PAGE = 64 * 1024;

/**
 * Memory that code which is lent a part of it cannot take away. Before Node 24, a byte stream or
 * transfer() detaches even a buffer that is marked untransferable, but never WebAssembly's memory.
 */
function allocUndetachable(): Buffer | undefined {
  try {
    const pages = SIZE / WASM_PAGE;
    return Buffer.from(new WebAssembly.Memory({ initial: pages, maximum: pages }).buffer);
  } catch {
    // --jitless has no WebAssembly, and `ulimit -v` can refuse the address space that it reserves.
    return undefined;
  }
}

const undetachable = allocUndetachable();

export const input = undetachable ?? Buffer.allocUnsafeSlow(SIZE);

/** Whether the application may be given a view of `input`. */
export const mayLendInput = undetachable !== undefined;
