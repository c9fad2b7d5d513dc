// SPDX-License-Identifier: MIT
export const PORT = 7000;

/** 32 KiB of text. */
export const PAGE = ''.padEnd(32 * 1024, '<p>The quick brown fox jumps over the lazy dog.</p>\n');

/** What a client posts. It gets back the `id` and the number of `items`. */
export interface Order {
  id: string;
  items: unknown[];
}

export const receipt = ({ id, items }: Order): object => ({ id, items: items.length });
