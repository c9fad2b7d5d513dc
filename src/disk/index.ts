// SPDX-License-Identifier: MIT
//
// A disk that UEFI firmware boots. Each partition begins on a MiB, and the disk ends on one:
//
//   ukl-ID-boot   the EFI system partition, with a bootable file that holds no layers
//   ukl-ID-N      the Nth squashfs layer of the root, topmost first
//
// ID is a digest of all that is on the disk. Init finds the layers by those names, so never takes
// one from another build, and needs no GUID to survive a cloud's import.
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type BootFile, bootFileWithoutLayers } from '../bootfile';
import { roundUp } from '../bootfile/container';
import { digest, hashFile } from '../host/files';
import { replaceOutput } from '../host/output';
import type { TaskOptions } from '../host/progress';
import type { LaunchRecord } from '../image/launch';
import { ESP_OVERHEAD, writeEsp } from './esp';
import { encodeGpt, type Partition, partitionNames } from './gpt';

const MIB = 2 ** 20;
const ID_LENGTH = 24;
const OUR_NAME = new RegExp(`^ukl-[0-9a-f]{${ID_LENGTH}}-(boot|\\d+)$`);

/** Enough for the firmware, the kernel and a small server, whatever the size of the layers. */
export const MEMORY_MIB = 256;

/** The last is /dev/console, and the screen's always exists. */
const CONSOLES = ['console=ttyS0,115200', 'console=tty0'];
/** A cloud's volume can stall for longer than the default 30 s, and then carry on. */
const PATIENCE = 'nvme_core.io_timeout=240';

export interface DiskContents extends Omit<BootFile, 'format'> {
  /** The ext4 label of each of `launch.disks`. */
  labels: string[];
}

async function identify({ kernel, image, launch, parameters, labels }: DiskContents) {
  const files = await Promise.all([kernel.bzImage, image.init, ...image.layers].map(hashFile));
  const settings = JSON.stringify([image.command, launch, parameters, labels]);
  return digest(settings, ...files).slice(0, ID_LENGTH);
}

function efiProgram(contents: DiskContents, layers: string[]): Buffer {
  // Of two serial ports the kernel takes the first, so ours must make way for the user's.
  const ownConsole = contents.parameters.some((parameter) => parameter.startsWith('console='));
  return bootFileWithoutLayers(
    { ...contents, parameters: [PATIENCE, ...contents.parameters] },
    {
      layers,
      consoles: ownConsole ? [] : CONSOLES,
      records: [['on-disk', ''], ...contents.labels.map((label): LaunchRecord => ['label', label])],
      memoryMiB: MEMORY_MIB,
    },
  );
}

/** Leaves a MiB at each end for the tables. */
function layOut(wanted: Omit<Partition, 'offset'>[]): { partitions: Partition[]; size: number } {
  let end = MIB;
  const partitions = wanted.map((partition) => {
    const placed = { ...partition, offset: end, size: roundUp(partition.size, MIB) };
    end += placed.size;
    return placed;
  });
  return { partitions, size: end + MIB };
}

/** Writes the disk whole or not at all. The same inputs give the same bytes. */
export async function writeDisk(
  path: string,
  contents: DiskContents,
  { signal, onProgress }: TaskOptions = {},
): Promise<void> {
  onProgress?.({ step: `Writing ${basename(path)}` });
  const id = await identify(contents);
  const { layers } = contents.image;
  const names = layers.map((_, i) => `ukl-${id}-${i}`);
  const program = efiProgram(contents, names);
  const { partitions, size } = layOut([
    { type: 'efiSystem', name: `ukl-${id}-boot`, size: program.length + ESP_OVERHEAD },
    ...layers.map((layer, i) => ({
      type: 'linuxData' as const,
      name: names[i]!,
      size: statSync(layer).size,
    })),
  ]);
  const [esp, ...places] = partitions;
  const { head, tail } = encodeGpt(partitions, size);

  await replaceOutput(path, async (temporary) => {
    const put = (source: Iterable<Buffer> | NodeJS.ReadableStream, start: number): Promise<void> =>
      pipeline(source, createWriteStream(temporary, { flags: 'r+', start }), { signal });
    const file = await open(temporary, 'w');
    try {
      await file.truncate(size);
      await writeEsp(file.fd, esp!, { program, serial: id.slice(0, 8), signal });
    } finally {
      await file.close();
    }
    for (const [i, layer] of layers.entries()) {
      await put(createReadStream(layer, { highWaterMark: MIB }), places[i]!.offset);
    }
    await put([tail], size - tail.length);
    await put([head], 0);
  });
}

/** Whether `ukl build` made this disk, whatever has been added to it since. */
export const isBuiltDisk = (path: string): boolean =>
  partitionNames(path).some((name) => OUR_NAME.test(name));

/** Whether all of it can be built again. A partition that the user has added cannot. */
export const isReplaceable = (path: string): boolean =>
  isBuiltDisk(path) && partitionNames(path).every((name) => OUR_NAME.test(name));
