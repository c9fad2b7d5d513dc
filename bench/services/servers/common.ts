// SPDX-License-Identifier: MIT
export const PORT = 7000;

/** Where the suite runs what a service depends on. */
export const BACK_END_PORTS = { redis: 7010, postgres: 7011, upstream: 7012 };

export const ROWS = 20;
export const EVENTS = 10;

const PARAGRAPH = '<p>The quick brown fox jumps over the lazy dog.</p>\n';

export const text = (kib: number): string => ''.padEnd(kib * 1024, PARAGRAPH);
export const event = (id: string, count: number): string => `id: ${count}\ndata: ${id}\n\n`;
