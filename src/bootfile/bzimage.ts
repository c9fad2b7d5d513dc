// SPDX-License-Identifier: MIT
//
// A bzImage is two formats at once, and each is told of the initramfs in its own way: the boot
// protocol (Documentation/arch/x86/boot.rst) by the setup header, and UEFI by a PE section.
import { UklError } from '../host/error';
import { type Container, PAGE, roundUp } from './container';

const SETUP_SECTS = 0x1f1;
const HEADER_MAGIC = 0x202;
const RAMDISK_IMAGE = 0x218;
const RAMDISK_SIZE = 0x21c;
const KERNEL_ALIGNMENT = 0x230;
/** Where a loader puts all of the file that follows the real-mode code. */
const LOAD_ADDRESS = 0x100000;

const PE_OFFSET = 0x3c;
// From the PE signature:
const SECTION_COUNT = 6;
const OPTIONAL_HEADER_SIZE = 20;
const OPTIONAL_HEADER = 24;
const IMAGE_SIZE = OPTIONAL_HEADER + 56;
const SECTION_SIZE = 40;
const READABLE_DATA = 0x40000040;

const setupSize = (file: Buffer): number => (file.readUInt8(SETUP_SECTS) + 1) * 512;

function head(kernel: Buffer, size: number): Buffer {
  if (kernel.toString('latin1', 0, 2) !== 'MZ') {
    throw new UklError('this kernel has no EFI stub', 'Keep CONFIG_EFI_STUB, or use --format elf.');
  }
  const pe = kernel.readUInt32LE(PE_OFFSET);
  // Past the decompressor's .bss, which it uses where it was loaded.
  const offset = roundUp(Math.max(kernel.readUInt32LE(pe + IMAGE_SIZE), kernel.length), PAGE);
  const file = Buffer.concat([kernel], offset);

  // A loader that has no initrd of its own leaves these two fields as it finds them.
  const address = LOAD_ADDRESS + offset - setupSize(file);
  file.writeUInt32LE(address, RAMDISK_IMAGE);
  file.writeUInt32LE(size, RAMDISK_SIZE);
  // The decompressor works at its load address rounded up to this, and at 16 MiB or more. Left
  // alone, that would be in the middle of the initramfs.
  const alignment = 2 ** Math.ceil(Math.log2(address + size));
  file.writeUInt32LE(Math.max(alignment, file.readUInt32LE(KERNEL_ALIGNMENT)), KERNEL_ALIGNMENT);

  const count = file.readUInt16LE(pe + SECTION_COUNT);
  const table = pe + OPTIONAL_HEADER + file.readUInt16LE(pe + OPTIONAL_HEADER_SIZE);
  const section = table + count * SECTION_SIZE;
  if (section + SECTION_SIZE > SETUP_SECTS - 2) throw new Error('no room for another PE section');
  file.fill(0, section, section + SECTION_SIZE).write('.initrd', section, 'latin1');
  file.writeUInt32LE(size, section + 8); // VirtualSize
  file.writeUInt32LE(offset, section + 12); // VirtualAddress
  file.writeUInt32LE(roundUp(size, PAGE), section + 16); // SizeOfRawData
  file.writeUInt32LE(offset, section + 20); // PointerToRawData
  file.writeUInt32LE(READABLE_DATA, section + 36);
  file.writeUInt16LE(count + 1, pe + SECTION_COUNT);
  file.writeUInt32LE(offset + roundUp(size, PAGE), pe + IMAGE_SIZE);
  return file;
}

export const bzImage: Container = {
  head,
  locate(page) {
    if (page.toString('latin1', HEADER_MAGIC, HEADER_MAGIC + 4) !== 'HdrS') return undefined;
    const offset = page.readUInt32LE(RAMDISK_IMAGE) - LOAD_ADDRESS + setupSize(page);
    return offset < 0 ? undefined : { offset, size: page.readUInt32LE(RAMDISK_SIZE) };
  },
};
