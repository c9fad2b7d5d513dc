// SPDX-License-Identifier: MIT
//
// Reads a vmlinux that we built. It is trusted: a malformed one throws a RangeError.

const PT_LOAD = 1;
const SHT_SYMTAB = 2;
const SYMBOL_SIZE = 24;

export interface Segment {
  type: number;
  flags: number;
  /** A view of the file, not a copy. */
  data: Buffer;
  virtual: bigint;
  physical: number;
  memorySize: number;
}

/** Offsets, sizes and physical addresses all fit in a JavaScript number. */
const u64 = (file: Buffer, at: number): number => Number(file.readBigUInt64LE(at));

export const cString = (bytes: Buffer): string => bytes.toString('latin1', 0, bytes.indexOf(0));

function table(file: Buffer, offset: number, size: number, count: number): Buffer[] {
  return Array.from({ length: count }, (_, i) => file.subarray(offset + i * size));
}

export class Vmlinux {
  readonly segments: Segment[];
  /** Addresses by name, local symbols included. */
  readonly symbols = new Map<string, bigint>();

  constructor(file: Buffer) {
    const headers = table(file, u64(file, 32), file.readUInt16LE(54), file.readUInt16LE(56));
    this.segments = headers.map((header) => ({
      type: header.readUInt32LE(0),
      flags: header.readUInt32LE(4),
      data: file.subarray(u64(header, 8), u64(header, 8) + u64(header, 32)),
      virtual: header.readBigUInt64LE(16),
      physical: u64(header, 24),
      memorySize: u64(header, 40),
    }));

    const sections = table(file, u64(file, 40), file.readUInt16LE(58), file.readUInt16LE(60));
    for (const section of sections.filter((section) => section.readUInt32LE(4) === SHT_SYMTAB)) {
      const names = u64(sections[section.readUInt32LE(40)]!, 24);
      const count = u64(section, 32) / SYMBOL_SIZE;
      for (const symbol of table(file, u64(section, 24), SYMBOL_SIZE, count)) {
        const name = cString(file.subarray(names + symbol.readUInt32LE(0)));
        this.symbols.set(name, symbol.readBigUInt64LE(8));
      }
    }
  }

  address(symbol: string): bigint {
    const address = this.symbols.get(symbol);
    if (address === undefined) throw new Error(`vmlinux has no symbol ${symbol}`);
    return address;
  }

  /** A view of the file, from an address to the end of its segment. */
  at(address: bigint): Buffer {
    for (const { type, virtual, data } of this.segments) {
      const inside = address >= virtual && address < virtual + BigInt(data.length);
      if (type === PT_LOAD && inside) return data.subarray(Number(address - virtual));
    }
    throw new RangeError(`vmlinux has no data at 0x${address.toString(16)}`);
  }

  /** The names of the parameters that the kernel reads before it has found its initramfs. */
  earlyParameters(): Set<string> {
    const early = new Set<string>();
    const end = this.address('__setup_end');
    // struct obs_kernel_param { const char *str; int (*setup_func)(char *); int early; }
    for (let entry = this.address('__setup_start'); entry < end; entry += 24n) {
      const param = this.at(entry);
      if (param.readUInt32LE(16)) early.add(cString(this.at(param.readBigUInt64LE(0))));
    }
    return early;
  }
}
