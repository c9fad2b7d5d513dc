// SPDX-License-Identifier: MIT
//
// The kernel's segments and one more for the initramfs, which any loader of ELF kernels puts in
// memory. When a loader names no initrd, Linux falls back on two variables, and we fill those in.
import { type Segment, Vmlinux } from '../kernel/vmlinux';
import { type Container, PAGE, roundUp } from './container';

const HEADER_SIZE = 64;
const SEGMENT_HEADER_SIZE = 56;
const PT_LOAD = 1;
const PF_R = 4;
/** The kernel takes its own end to be the next large page. */
const LARGE_PAGE = 2 << 20;

function segmentHeader(segment: Segment, offset: number, size: number): Buffer {
  const { type, flags, virtual, physical, memorySize } = segment;
  const header = Buffer.alloc(SEGMENT_HEADER_SIZE);
  header.writeUInt32LE(type, 0);
  header.writeUInt32LE(flags, 4);
  // QEMU takes the alignment of a note segment for that of the fields in it.
  const fields = [offset, virtual, physical, size, memorySize, type === PT_LOAD ? PAGE : 4];
  fields.forEach((value, i) => header.writeBigUInt64LE(BigInt(value), 8 + 8 * i));
  return header;
}

function head(original: Buffer, size: number): Buffer {
  const kernel = Buffer.from(original);
  const vmlinux = new Vmlinux(kernel);
  const { segments } = vmlinux;
  const end = Math.max(...segments.map(({ physical, memorySize }) => physical + memorySize));
  const physical = roundUp(end, LARGE_PAGE) + LARGE_PAGE;
  vmlinux.at(vmlinux.address('phys_initrd_start')).writeBigUInt64LE(BigInt(physical));
  vmlinux.at(vmlinux.address('phys_initrd_size')).writeBigUInt64LE(BigInt(size));

  const headers: Buffer[] = [];
  const bodies: Buffer[] = [];
  let offset = PAGE;
  for (const segment of segments) {
    const room = roundUp(segment.data.length, PAGE);
    headers.push(segmentHeader(segment, offset, segment.data.length));
    bodies.push(Buffer.concat([segment.data], room));
    offset += room;
  }
  const place = { virtual: BigInt(physical), physical, memorySize: size, data: Buffer.alloc(0) };
  headers.push(segmentHeader({ type: PT_LOAD, flags: PF_R, ...place }, offset, size));

  const header = kernel.subarray(0, HEADER_SIZE);
  header.writeBigUInt64LE(BigInt(HEADER_SIZE), 32);
  header.writeUInt16LE(headers.length, 56);
  // No loader reads the sections, so they are left out: e_shoff, e_shnum and e_shstrndx.
  header.fill(0, 40, 48).fill(0, 60, 64);
  return Buffer.concat([Buffer.concat([header, ...headers], PAGE), ...bodies]);
}

export const elf: Container = {
  head,
  locate(page) {
    if (page.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
    const last = HEADER_SIZE + (page.readUInt16LE(56) - 1) * SEGMENT_HEADER_SIZE;
    if (last + SEGMENT_HEADER_SIZE > page.length) return undefined;
    return { offset: page.readUInt32LE(last + 8), size: page.readUInt32LE(last + 32) };
  },
};
