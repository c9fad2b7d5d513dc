// SPDX-License-Identifier: MIT
import { closeSync, openSync, readSync } from 'node:fs';

const EM_X86_64 = 62;
const PT_LOAD = 1;
const PT_INTERP = 3;
const PF_X = 1;
const HEADER_SIZE = 64;
const SEGMENT_HEADER_SIZE = 56;

const OTHER_MACHINES: Record<number, string> = {
  3: '32-bit x86',
  21: 'PowerPC',
  22: 's390',
  40: '32-bit Arm',
  183: 'arm64',
  243: 'RISC-V',
};

export interface Span {
  offset: number;
  size: number;
}

export interface Elf {
  /** The dynamic loader that it asks for. Static programs and most libraries have none. */
  interpreter?: string;
  /** Where in the file its executable segments are. */
  code: Span[];
  /** It is linked for the upper half of the address space. */
  kernel: boolean;
}

/** Up to `size` bytes of a file, from `offset`. */
export function readSpan(path: string, { offset, size }: Span): Buffer {
  const fd = openSync(path, 'r');
  try {
    const bytes = Buffer.alloc(size);
    return bytes.subarray(0, readSync(fd, bytes, 0, size, offset));
  } finally {
    closeSync(fd);
  }
}

const readHeader = (path: string): Buffer => readSpan(path, { offset: 0, size: HEADER_SIZE });

function isElf(header: Buffer): boolean {
  return header.length === HEADER_SIZE && header.toString('latin1', 0, 4) === '\x7fELF';
}

const isX64 = (header: Buffer): boolean => header[4] === 2 && header.readUInt16LE(18) === EM_X86_64;

/** Names the platform of a binary that is not for x86-64 Linux. Anything else gives undefined. */
export function foreignPlatform(path: string): string | undefined {
  const header = readHeader(path);
  if (isElf(header)) {
    if (isX64(header)) return undefined;
    return `Linux on ${OTHER_MACHINES[header.readUInt16LE(18)] ?? 'another processor'}`;
  }
  if (['cffaedfe', 'cefaedfe', 'cafebabe'].includes(header.toString('hex', 0, 4))) return 'macOS';
  // A script may begin with "MZ" too, but has no zero byte.
  return header.toString('latin1', 0, 2) === 'MZ' && header.includes(0) ? 'Windows' : undefined;
}

/** Describes an x86-64 ELF file. Anything else, a truncated one included, gives undefined. */
export function readElf(path: string): Elf | undefined {
  const header = readHeader(path);
  if (!isElf(header) || !isX64(header)) return undefined;

  // Six of the eight bytes are all that a JavaScript number, or a real file, has room for.
  const size = header.readUInt16LE(56) * SEGMENT_HEADER_SIZE;
  const table = readSpan(path, { offset: header.readUIntLE(32, 6), size });
  if (size === 0 || table.length < size) return undefined;

  const elf: Elf = { code: [], kernel: false };
  for (let at = 0; at < size; at += SEGMENT_HEADER_SIZE) {
    const type = table.readUInt32LE(at);
    const span = { offset: table.readUIntLE(at + 8, 6), size: table.readUIntLE(at + 32, 6) };
    if (type === PT_LOAD && table.readUInt32LE(at + 4) & PF_X) elf.code.push(span);
    if (type === PT_LOAD && table.readInt32LE(at + 20) === -1) elf.kernel = true;
    if (type === PT_INTERP && span.size <= 4096) {
      elf.interpreter = readSpan(path, span).toString().split('\0')[0];
    }
  }
  return elf;
}
