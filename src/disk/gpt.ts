// SPDX-License-Identifier: MIT
//
// The GUID partition table, as chapter 5 of the UEFI specification has it.
import { gzipSync } from 'node:zlib';
import { digest } from '../host/files';
import { readSpan, type Span } from '../image/elf';

export const SECTOR = 512;

export const PARTITION_TYPES = {
  efiSystem: 'c12a7328-f81f-11d2-ba4b-00a0c93ec93b',
  linuxData: '0fc63daf-8483-4772-8e79-3d69d8477de4',
};

/** Its offset and size are in bytes, and whole sectors. */
export interface Partition extends Span {
  type: keyof typeof PARTITION_TYPES;
  /** At most 36 characters, and unique to this partition's contents. */
  name: string;
}

const SIGNATURE = 'EFI PART';
const REVISION = 0x10000;
const HEADER_SIZE = 92;
const ENTRY_COUNT = 128;
const ENTRY_SIZE = 128;
const NAME_AT = 56;
const TABLE_SIZE = ENTRY_COUNT * ENTRY_SIZE;
const TABLE_SECTORS = TABLE_SIZE / SECTOR;

/** gzip's trailer has it. zlib.crc32() came only with Node 20.15. */
const crc32 = (data: Buffer): number => gzipSync(data).subarray(-8).readUInt32LE();

/** The first three fields are stored little-endian. */
function encodeGuid(text: string): Buffer {
  const bytes = Buffer.from(text.replaceAll('-', ''), 'hex');
  bytes.subarray(0, 4).swap32();
  bytes.subarray(4, 8).swap16();
  return bytes;
}

/** Marked as a random one is, but always the same for the same `seed`. */
function guidFrom(...seed: string[]): Buffer {
  const hex = digest(...seed);
  return encodeGuid(`${hex.slice(0, 12)}4${hex.slice(13, 16)}8${hex.slice(17, 32)}`);
}

/** One partition over the whole disk, which keeps off tools that know only the MBR. */
function protectiveMbr(lastSector: number): Buffer {
  const mbr = Buffer.alloc(SECTOR);
  // Not bootable; from cylinder 0, head 0, sector 2; of type 0xee; to the highest address.
  mbr.set([0, 0, 2, 0, 0xee, 0xff, 0xff, 0xff], 446);
  mbr.writeUInt32LE(1, 454);
  mbr.writeUInt32LE(Math.min(lastSector, 2 ** 32 - 1), 458);
  mbr.set([0x55, 0xaa], 510);
  return mbr;
}

function entry({ type, name, offset, size }: Partition): Buffer {
  const bytes = Buffer.alloc(ENTRY_SIZE);
  bytes.set(encodeGuid(PARTITION_TYPES[type]), 0);
  bytes.set(guidFrom('partition', name), 16);
  bytes.writeBigUInt64LE(BigInt(offset / SECTOR), 32);
  bytes.writeBigUInt64LE(BigInt((offset + size) / SECTOR - 1), 40);
  bytes.write(name, NAME_AT, 'utf16le');
  return bytes;
}

/** The bytes that begin a disk of this size, and those that end it. */
export function encodeGpt(partitions: Partition[], size: number): { head: Buffer; tail: Buffer } {
  const last = size / SECTOR - 1;
  const table = Buffer.concat(partitions.map(entry), TABLE_SIZE);
  const header = (own: number, other: number, tableAt: number): Buffer => {
    const bytes = Buffer.alloc(SECTOR);
    bytes.write(SIGNATURE, 'latin1');
    bytes.writeUInt32LE(REVISION, 8);
    bytes.writeUInt32LE(HEADER_SIZE, 12);
    const usable = [2 + TABLE_SECTORS, last - TABLE_SECTORS - 1];
    [own, other, ...usable].forEach((at, i) => bytes.writeBigUInt64LE(BigInt(at), 24 + 8 * i));
    bytes.set(guidFrom('disk', ...partitions.map(({ name }) => name)), 56);
    bytes.writeBigUInt64LE(BigInt(tableAt), 72);
    bytes.writeUInt32LE(ENTRY_COUNT, 80);
    bytes.writeUInt32LE(ENTRY_SIZE, 84);
    bytes.writeUInt32LE(crc32(table), 88);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, HEADER_SIZE)), 16);
    return bytes;
  };
  return {
    head: Buffer.concat([protectiveMbr(last), header(1, last, 2), table]),
    tail: Buffer.concat([table, header(last, 1, last - TABLE_SECTORS)]),
  };
}

/** Those of a file with a table in the usual place. None for any other file. */
export function partitionNames(path: string): string[] {
  const bytes = readSpan(path, { offset: SECTOR, size: SECTOR + TABLE_SIZE });
  if (bytes.toString('latin1', 0, SIGNATURE.length) !== SIGNATURE) return [];
  const names: string[] = [];
  for (let at = SECTOR; at + ENTRY_SIZE <= bytes.length; at += ENTRY_SIZE) {
    const inUse = bytes.subarray(at, at + 16).some(Boolean);
    if (inUse) names.push(bytes.toString('utf16le', at + NAME_AT, at + ENTRY_SIZE).split('\0')[0]!);
  }
  return names;
}
