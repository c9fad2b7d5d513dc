// SPDX-License-Identifier: MIT
//
// The files of --disk, each an ext4 file system. native/init/storage.c mounts them.
import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, readdirSync, statSync } from 'node:fs';
import { link, rm, truncate, writeFile } from 'node:fs/promises';
import { basename, delimiter, dirname, join } from 'node:path';
import { errorCode, UklError } from '../host/error';
import { exec } from '../host/exec';
import { readIfExists } from '../host/files';
import { installCommand } from '../host/packages';
import { missingPackages } from '../host/requirements';
import { readSpan } from '../image/elf';
import { quote } from './option';

export interface Disk {
  file: string;
  guest: string;
  /** Of the file to create, if there is none. */
  sizeMiB?: number;
}

/** They share the names /dev/vda to /dev/vdz, and the PCI bus, with the image's layers. */
const MAX_DISKS = 8;
const MIB = 2 ** 20;

const SUPERBLOCK = { offset: 1024, size: 1024 };
const [MAGIC_AT, MAGIC] = [0x38, 0xef53];
const [FEATURES_AT, HAS_JOURNAL] = [0x5c, 0x4];

/** The file appears whole or not at all, and never takes the place of another. */
async function create({ file, guest }: Disk, sizeMiB: number): Promise<void> {
  const missing = missingPackages('disk');
  if (missing.length > 0) {
    throw new UklError('creating a disk needs mke2fs', `Install it: ${installCommand(missing)}`);
  }
  const draft = join(dirname(file), `.${basename(file)}.${randomUUID()}`);
  try {
    await writeFile(draft, '', { mode: 0o600 });
    await truncate(draft, sizeMiB * MIB);
    // It is not on a user's PATH, and the one that BusyBox may put there makes no journal.
    const env = { PATH: ['/sbin', process.env.PATH].join(delimiter) };
    // By this a machine from `--format disk` knows it. A label has 16 bytes.
    const label = guest.replace(/[^\w/.-]/g, '_').slice(-16);
    const options = ['-t', 'ext4', '-m', '0', '-E', 'root_owner=0:0', '-L', label];
    await exec('mke2fs', ['-q', ...options, draft], { env });
    await link(draft, file);
  } catch (error) {
    // Another ukl was quicker.
    if (errorCode(error) === 'EEXIST') return;
    throw new UklError(
      `cannot create the disk ${file}: ${(error as Error).message}`,
      'Choose a folder of yours, on a Linux file system with room for it.',
    );
  } finally {
    await rm(draft, { force: true }).catch(() => {});
  }
}

function checkContent(file: string): void {
  if (!existsSync(file)) {
    throw new UklError(`the disk ${file} does not exist`, 'To create it, add a SIZE such as :1G.');
  }
  if (!statSync(file).isFile()) {
    throw new UklError(`the disk ${file} is not a regular file`, 'To share a folder, use -v.');
  }
  try {
    accessSync(file, constants.R_OK | constants.W_OK);
  } catch {
    throw new UklError(`the disk ${file} cannot be read and written`, 'Check its owner and mode.');
  }
  const superblock = Buffer.concat([readSpan(file, SUPERBLOCK)], SUPERBLOCK.size);
  if (superblock.readUInt16LE(MAGIC_AT) !== MAGIC) {
    throw new UklError(
      `${file} is not a raw ext4 image, and ukl never formats a file that exists`,
      'Give --disk a new name, and a SIZE.',
    );
  }
  if (!(superblock.readUInt32LE(FEATURES_AT) & HAS_JOURNAL)) {
    throw new UklError(`the disk ${file} has no journal`, 'Add one with tune2fs -j.');
  }
}

/** Creates the disks that are missing and checks the others. Resolves to warnings. */
export async function prepareDisks(disks: Disk[]): Promise<string[]> {
  if (disks.length > MAX_DISKS) throw new UklError(`a machine takes at most ${MAX_DISKS} disks`);
  const warnings: string[] = [];
  for (const { file, guest, sizeMiB } of disks) {
    if (sizeMiB && !existsSync(file)) await create({ file, guest }, sizeMiB);
    checkContent(file);
    const has = Math.ceil(statSync(file).size / MIB);
    if (sizeMiB && sizeMiB > has) {
      warnings.push(`${file} exists, and stays ${has} MiB. resize2fs can grow it.`);
    }
  }
  return warnings;
}

const inUse = (file: string, by: string): UklError =>
  new UklError(`the disk ${file} is in use by ${by}`, 'Stop that, or give this machine a copy.');

/** The host's kernel takes no lock on a file that it has mounted, so QEMU would not notice. */
export async function refuseMounted(disks: Disk[]): Promise<void> {
  if (disks.length === 0 || !existsSync('/sys/block')) return;
  for (const device of readdirSync('/sys/block')) {
    const backing = await readIfExists(`/sys/block/${device}/loop/backing_file`);
    const disk = disks.find(({ file }) => `${file}\n` === String(backing));
    if (disk) throw inUse(disk.file, `/dev/${device}`);
  }
}

/** Explains a failure of QEMU's, if it was for a disk whose lock another holds. */
export function lockFailure(disks: Disk[], said: string): UklError | undefined {
  const disk = disks.find(({ file }) => said.includes(`using the image [${file}]`));
  return disk && inUse(disk.file, 'another machine');
}

export function dataDiskArgs({ file }: Disk, i: number): string[] {
  // By default QEMU pauses the machine, without a word, when the host's disk is full.
  const drive = `id=data${i},if=none,format=raw,werror=report,discard=unmap,file.locking=on`;
  return [
    ...['-drive', `${drive},file.driver=file,file.filename=${quote(file)}`],
    ...['-device', `virtio-blk-pci,drive=data${i},num-queues=1`],
  ];
}
