// SPDX-License-Identifier: MIT
// A cache in memory that threads share. A key has one possible slot, and evicts what it finds there.

const SLOTS = 16384;
const SLOT_SIZE = 4096;

// A slot starts with these 32-bit fields. The key and the value follow.
const [LOCK, KEY_LENGTH, VALUE_LENGTH, FLAGS, EXPIRES, VERSION] = [0, 1, 2, 3, 4, 5];
const HEADER_SIZE = 24;

export const MAX_KEY = 250;
export const MAX_VALUE = SLOT_SIZE - HEADER_SIZE - MAX_KEY;

export const allocate = (): SharedArrayBuffer => new SharedArrayBuffer(SLOTS * SLOT_SIZE);

/** FNV-1a. */
function slotOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 0) % SLOTS;
}

/** Keys and values are latin1 strings. */
export interface Item {
  value: string;
  flags: number;
  expires: number;
  /** The cache sets it, anew at each change. */
  version?: number;
}

type Change = (item: Item | undefined) => Item | null | undefined;

export class Cache {
  #bytes: Buffer;
  #fields: Int32Array;

  constructor(memory: SharedArrayBuffer) {
    this.#bytes = Buffer.from(memory);
    this.#fields = new Int32Array(memory);
  }

  /**
   * Calls `change` with the key's item, or undefined, while no other thread can reach it. It returns
   * an item to store, null to delete, or undefined to leave things be. Returns the earlier item.
   */
  update(key: string, change?: Change): Item | undefined {
    return this.#locked(slotOf(key), (header, at) => {
      const item = this.#read(header, at, key);
      const next = change?.(item);
      if (next) this.#write(header, at, key, next);
      else if (next === null && item) header[KEY_LENGTH] = 0;
      return item;
    });
  }

  clear(): void {
    for (let slot = 0; slot < SLOTS; slot++)
      this.#locked(slot, (header) => (header[KEY_LENGTH] = 0));
  }

  #read(header: Int32Array, at: number, key: string): Item | undefined {
    const text = (start: number, length: number): string =>
      this.#bytes.toString('latin1', start, start + length);
    const expires = header[EXPIRES]! >>> 0;
    if (text(at, header[KEY_LENGTH]!) !== key || expires <= Date.now() / 1000) return undefined;
    const value = text(at + key.length, header[VALUE_LENGTH]!);
    return { value, flags: header[FLAGS]! >>> 0, expires, version: header[VERSION]! >>> 0 };
  }

  #write(header: Int32Array, at: number, key: string, { value, flags, expires }: Item): void {
    header.set([key.length, value.length, flags, expires, header[VERSION]! + 1], KEY_LENGTH);
    this.#bytes.write(key + value, at, 'latin1');
  }

  #locked<T>(slot: number, work: (header: Int32Array, at: number) => T): T {
    const header = this.#fields.subarray((slot * SLOT_SIZE) / 4);
    while (Atomics.exchange(header, LOCK, 1)) Atomics.wait(header, LOCK, 1);
    try {
      return work(header, slot * SLOT_SIZE + HEADER_SIZE);
    } finally {
      Atomics.store(header, LOCK, 0);
      Atomics.notify(header, LOCK, 1);
    }
  }
}
