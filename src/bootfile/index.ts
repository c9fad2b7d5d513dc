// SPDX-License-Identifier: MIT
//
// A bootable file is a kernel, then an initramfs that the kernel's own headers point to:
//
//   ukl.json   what made the file; first, so that it is found without reading the archive
//   init       the guest's first process
//   launch     its settings
//   layerN     the squashfs layers of the root
//
// and after the archive, a bootconfig with the kernel's parameters. Nothing is compiled or linked.
import { createReadStream, createWriteStream, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { UklError } from '../host/error';
import { replaceOutput } from '../host/output';
import { packageRoot } from '../host/paths';
import type { TaskOptions } from '../host/progress';
import { readJsonObject } from '../host/text';
import type { Image } from '../image';
import { readSpan } from '../image/elf';
import { cpioHeader, cpioPadding, CPIO_TRAILER } from '../image/initramfs';
import { encodeRecords, type Launch, type LaunchRecord, launchRecords } from '../image/launch';
import type { Kernel } from '../kernel';
import { Vmlinux } from '../kernel/vmlinux';
import { bootconfig } from './bootconfig';
import { bzImage } from './bzimage';
import { PAGE, roundUp } from './container';
import { elf } from './elf';

/** Changes with the layout above, or with what `ukl run` and init say to each other. */
export const FORMAT_VERSION = 1;

export const FORMATS = { bzimage: bzImage, elf };

/** The init in the first files of this format does not know these. */
const LATER_OPTIONS = ['batch', 'disk', 'unguarded', 'workdir'];

const DESCRIPTION = 'ukl.json';
const MIB = 2 ** 20;
/** The initramfs, and the kernel above it, must fit below the 2 GiB that every machine maps. */
const MAX_INITRAMFS = 1000 * MIB;
/** Tells init where the words after "--" begin; see native/init/launch.c. */
const ARGUMENTS_FOLLOW = 'ukl-arguments';

const SERIAL_CONSOLE = 'console=ttyS0,115200';

const DEFAULT_PARAMETERS = [
  // The keyboard is there for Ctrl-Alt-Del. Looking for a mouse would only slow the boot.
  'i8042.noaux',
  // As tmpfs, the initramfs could fill only half of the memory that is left beside its archive.
  'rootfstype=ramfs',
  // After an oops the kernel cannot be trusted, and a scheduler can replace a machine that resets.
  'sysctl.kernel.panic_on_oops=1',
  'panic=-1',
  // A busy host delays the timer's first ticks, and the kernel would take it for broken.
  'no_timer_check',
  // The default follows the size of memory, and drops SYNs in a modest burst.
  'sysctl.net.ipv4.tcp_max_syn_backlog=8192',
];

export interface BootFile {
  format: keyof typeof FORMATS;
  kernel: Pick<Kernel, 'bzImage' | 'vmlinux'>;
  image: Pick<Image, 'layers' | 'init' | 'command'>;
  /** Its `layers` are devices of the machine, which lie under those in the file. */
  launch: Omit<Launch, 'command'>;
  /** For the kernel, after the defaults. */
  parameters: string[];
}

export interface Description {
  format: number;
  /** The version of ukl that made it. */
  ukl: string;
  /** The least memory in which it can be unpacked and started. */
  memoryMiB: number;
  /** The options of `ukl run` that it understands, of those that some files of its format do not. */
  supports: string[];
}

/** Bytes, or the path of a file too large to hold in memory. */
type Piece = Uint8Array | string;

const sizeOf = (piece: Piece): number =>
  typeof piece === 'string' ? statSync(piece).size : piece.length;
const totalSize = (pieces: Piece[]): number => pieces.reduce((sum, p) => sum + sizeOf(p), 0);

function member(name: string, content: Piece): Piece[] {
  return [cpioHeader(name, sizeOf(content)), content, cpioPadding(sizeOf(content))];
}

/** The kernel would ignore these without a word. */
function refuseEarly(parameters: string[], vmlinux: Buffer): void {
  // The kernel takes "-" and "_" in a name to be the same.
  const canonical = (text: string): string => text.split('=')[0]!.replaceAll('-', '_');
  const early = new Set([...new Vmlinux(vmlinux).earlyParameters()].map(canonical));
  const lost = parameters.find((parameter) => early.has(canonical(parameter)));
  if (!lost) return;
  throw new UklError(
    `the kernel reads ${lost} before it finds the parameters that are stored in the file`,
    'Give it on the command line of the boot loader, or to `ukl run --kernel-arg`.',
  );
}

/** What depends on where the layers are, and on the kind of machine. */
export interface Surroundings {
  /** As init is to find them. */
  layers: string[];
  /** The kernel's console= parameters. */
  consoles: string[];
  /** For init, besides those of the launch. */
  records: LaunchRecord[];
  memoryMiB: number;
}

const describe = (memoryMiB: number): Description => ({
  format: FORMAT_VERSION,
  ukl: String(readJsonObject(join(packageRoot, 'package.json')).version),
  memoryMiB,
  supports: LATER_OPTIONS,
});

function initramfsOf(
  { image, launch, parameters }: Omit<BootFile, 'format'>,
  { layers, consoles, records, memoryMiB }: Surroundings,
  members: Piece[],
): Piece[] {
  const stored = [...launchRecords({ ...launch, layers, command: image.command }), ...records];
  return [
    ...member(DESCRIPTION, Buffer.from(`${JSON.stringify(describe(memoryMiB))}\n`)),
    ...member('init', image.init),
    ...member('launch', encodeRecords(stored)),
    ...members,
    CPIO_TRAILER,
    bootconfig([...consoles, ...DEFAULT_PARAMETERS, ...parameters], ARGUMENTS_FOLLOW),
  ];
}

/** A bzImage whose layers are elsewhere, and which is thus small enough to hold in memory. */
export function bootFileWithoutLayers(
  file: Omit<BootFile, 'format'>,
  around: Surroundings,
): Buffer {
  refuseEarly(file.parameters, readFileSync(file.kernel.vmlinux));
  const initramfs = initramfsOf(file, around, []);
  const size = totalSize(initramfs);
  const head = bzImage.head(readFileSync(file.kernel.bzImage), size);
  const body = initramfs.map((piece) => (typeof piece === 'string' ? readFileSync(piece) : piece));
  return Buffer.concat([head, ...body], head.length + roundUp(size, PAGE));
}

/** Writes the file whole or not at all. The same inputs give the same bytes. */
export async function writeBootFile(
  path: string,
  file: BootFile,
  { signal, onProgress }: TaskOptions = {},
): Promise<Description> {
  const { format, kernel, image, parameters } = file;
  onProgress?.({ step: `Writing ${basename(path)}` });
  const vmlinux = readFileSync(kernel.vmlinux);
  refuseEarly(parameters, vmlinux);

  // The kernel unpacks a copy of the archive, and UEFI firmware may keep a third.
  const memoryMiB = roundUp((3 * totalSize(image.layers)) / MIB + 128, 64);
  const layers = [...image.layers.map((_, i) => `/layer${i}`), ...(file.launch.layers ?? [])];
  const initramfs = initramfsOf(
    file,
    { layers, consoles: [SERIAL_CONSOLE], records: [], memoryMiB },
    image.layers.flatMap((layer, i) => member(`layer${i}`, layer)),
  );
  const size = totalSize(initramfs);
  if (size > MAX_INITRAMFS) {
    throw new UklError(
      `the image is ${Math.ceil(size / MIB)} MiB, and a bootable file holds ${MAX_INITRAMFS / MIB}`,
      'List what the application does not need in .uklignore, or use --format disk.',
    );
  }

  const head = FORMATS[format].head(
    format === 'elf' ? vmlinux : readFileSync(kernel.bzImage),
    size,
  );
  async function* content(): AsyncGenerator<Uint8Array> {
    for (const piece of [head, ...initramfs, Buffer.alloc(roundUp(size, PAGE) - size)]) {
      if (typeof piece === 'string') yield* createReadStream(piece, { highWaterMark: MIB });
      else yield piece;
    }
  }
  await replaceOutput(path, (temporary) =>
    pipeline(content, createWriteStream(temporary), { signal }),
  );
  return describe(memoryMiB);
}

/** What a file says of itself, if `ukl build` made it. `whole` is false if it was cut short. */
export function describeBootFile(path: string): (Description & { whole: boolean }) | undefined {
  const page = Buffer.concat([readSpan(path, { offset: 0, size: PAGE })], PAGE);
  const span = bzImage.locate(page) ?? elf.locate(page);
  if (!span) return undefined;

  const first = readSpan(path, { offset: span.offset, size: PAGE }).toString('latin1');
  const json = /^070701[0-9a-f]{104}ukl\.json\0+(\{.*\})\n/.exec(first)?.[1];
  try {
    const { format, ukl, memoryMiB, supports } = JSON.parse(json ?? '') as Description;
    if (!Number.isInteger(format)) return undefined;
    const whole = span.offset + span.size <= statSync(path).size;
    return {
      format,
      ukl: String(ukl),
      memoryMiB: Number(memoryMiB),
      supports: Array.isArray(supports) ? supports : [],
      whole,
    };
  } catch {
    return undefined;
  }
}

/** Refuses a file that would boot into a hang, or ignore one of the `options` that are in use. */
export function checkBootFile(path: string, memoryMiB: number, options: string[] = []): void {
  const description = describeBootFile(path);
  if (!description) {
    throw new UklError(
      `${path} is a kernel, but not a whole file from \`ukl build\``,
      'Give a script, or a file that `ukl build` wrote.',
    );
  }
  if (description.format !== FORMAT_VERSION) {
    throw new UklError(
      `${path} has format ${description.format}, and this ukl runs format ${FORMAT_VERSION}`,
      `Run it with ukl ${description.ukl}, which made it, or build it again.`,
    );
  }
  if (!description.whole) throw new UklError(`${path} is cut short`, 'Copy it or build it again.');
  const ignored = options.find(
    (name) => LATER_OPTIONS.includes(name) && !description.supports.includes(name),
  );
  if (ignored) {
    throw new UklError(`${path} was built by a ukl that had no --${ignored}`, 'Build it again.');
  }
  if (memoryMiB < description.memoryMiB) {
    throw new UklError(
      `${path} does not fit in ${memoryMiB} MiB of memory`,
      `Give it -m ${description.memoryMiB}M or more.`,
    );
  }
}
