// SPDX-License-Identifier: MIT
import { type Command, Option } from 'commander';
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isDiskFull, UklError } from '../host/error';
import { writeAtomic } from '../host/files';
import { DEFAULT_ENV, uklParameters } from '../image/launch';
import { storedVariables, unwantedFiles } from './contents';
import { bootable } from './formats/bootable';
import { disk } from './formats/disk';
import type { Contents, Format } from './formats/format';
import { oci } from './formats/oci';
import { readInvocation } from './invocation';
import { addOptions, BUILD_OPTIONS, IMAGE_OPTIONS, type OptionSpec } from './options';
import { prepare, warn } from './prepare';
import { withProgress } from './progress';
import { readSettings } from './settings';
import { prepareStorage } from './storage';

const EXAMPLES = `
The arguments and variables are stored in the file. Files keep their dates, up
to SOURCE_DATE_EPOCH if that is set: then fresh checkouts give the same bytes.

Examples:
  ukl build -o server.ukl server.js
  ukl build --format elf -e NODE_ENV=production -o server.elf . --port 80
  ukl build --format oci -p 8080:8080 -o server.tar .
  ukl build --format disk -o server.img .
  qemu-system-x86_64 -m 1G -nographic -kernel server.ukl -nic user,model=virtio`;

const FORMATS = { bzimage: bootable('bzimage'), elf: bootable('elf'), oci, disk };

/** The options that only some formats take. */
const FORMAT_OPTIONS: Record<string, OptionSpec> = Object.fromEntries(
  Object.values(FORMATS).flatMap(({ options = {} }) => Object.entries(options)),
);

const isBuilt = (file: string): boolean => Object.values(FORMATS).some((any) => any.wrote(file));

interface Given extends Record<string, unknown> {
  output: string;
  format: keyof typeof FORMATS;
}

/** The real path of the output. Checked first, since a kernel can take minutes. */
function checkOutput(given: string, flag = '-o'): string {
  let path: string;
  try {
    path = join(realpathSync(dirname(resolve(given))), basename(resolve(given)));
    accessSync(`${dirname(path)}/.`, constants.W_OK);
  } catch {
    throw new UklError(
      `cannot write ${given}`,
      `Check that ${dirname(given)} is a folder of yours.`,
    );
  }
  // The file is renamed into place, which would replace a device and not write to it.
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
    throw new UklError(
      `${given} is not a regular file`,
      `Give ${flag} the name of a file to write.`,
    );
  }
  return path;
}

function latestTime(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) < 2 ** 32) return Number(text);
  throw new UklError(`SOURCE_DATE_EPOCH is "${text}", not a number of seconds since 1970`);
}

function chooseFormat(given: Given): Format {
  const format = FORMATS[given.format];
  for (const [name, { flags }] of Object.entries(FORMAT_OPTIONS)) {
    if (given[name] === undefined || format.options?.[name]) continue;
    const takers = Object.entries(FORMATS).filter(([, { options }]) => options?.[name]);
    throw new UklError(
      `--format ${given.format} does not store ${/--[\w-]+/.exec(flags)![0]}`,
      `Give it when you start the file, or use --format ${takers.map(([key]) => key).join(' or ')}.`,
    );
  }
  return format;
}

async function build(entry: string | undefined, words: string[], given: Given): Promise<void> {
  const { app, args } = readInvocation(entry, words, given);
  if (app.kind === 'bootable') {
    throw new UklError(`${entry} is a bootable file already`, 'Give the script to build from.');
  }
  const format = chooseFormat(given);
  const settings = readSettings(
    given,
    app,
    { ...IMAGE_OPTIONS, ...BUILD_OPTIONS, ...format.options },
    warn,
  );
  format.check?.(settings);
  const output = checkOutput(given.output);
  if (statSync(output, { throwIfNoEntry: false })?.size && !isBuilt(output)) {
    throw new UklError(
      `${given.output} exists, and is not a file from \`ukl build\``,
      'Remove it first, or give -o another name.',
    );
  }

  const sbom = settings.sbom && checkOutput(settings.sbom, '--sbom');
  if (sbom === output) throw new UklError('--sbom and -o name the same file', 'Give each its own.');

  await prepareStorage(settings);
  const imageOptions = {
    ...format.image,
    latestTime: latestTime(),
    exclude: sbom ? [output, sbom] : [output],
  };
  const { image, kernel } = await prepare(app, settings, args, imageOptions, format.kernel);
  [...unwantedFiles(app, image, output, isBuilt), ...storedVariables(app)].forEach(warn);

  const { env, sidecar: sidecars, workdir, mode, kernelArg } = settings;
  const disks = settings.disk.map(({ guest }) => guest);
  const onDisk = disks.some((disk) => `${workdir}/`.startsWith(`${disk}/`));
  if (
    workdir &&
    !onDisk &&
    !/^\/(tmp)?$/.test(workdir) &&
    image.view.entryAt(workdir)?.type !== 'folder'
  ) {
    warn(`--workdir ${workdir} is no folder of the image, so the boot must mount one there`);
  }
  const contents: Contents = {
    name: typeof app.manifest?.name === 'string' ? app.manifest.name : undefined,
    manifest: app.manifest,
    settings,
    latestTime: imageOptions.latestTime,
    kernel,
    image,
    launch: { args, env: { ...DEFAULT_ENV, ...app.env, ...env }, sidecars, disks, workdir, mode },
    parameters: [...uklParameters(settings), ...kernelArg],
  };
  const advice = await withProgress((task) => format.write(output, contents, task)).catch(
    (error: unknown) => {
      throw isDiskFull(error)
        ? new UklError(`cannot write ${given.output}: the disk is full`)
        : error;
    },
  );
  if (sbom) {
    const { describeContents } = await import('../sbom/index.js');
    await writeAtomic(
      sbom,
      await describeContents(image, kernel, (await format.runtime?.()) ?? []),
    );
  }
  const size = (statSync(output).size / 2 ** 20).toFixed(1);
  console.log(`Wrote ${given.output} (${size} MiB). ${advice}`);
}

export function registerBuild(program: Command): void {
  const help = 'oci is for containers, disk for UEFI, and elf for Firecracker and Cloud Hypervisor';
  const format = new Option('--format <FORMAT>', help)
    .choices(Object.keys(FORMATS))
    .default('bzimage');
  const command = program
    .command('build')
    .summary('write one bootable file')
    .description('Write one bootable file: kernel, shims, Node, addon and application.')
    .usage('[options] -o FILE ENTRY [args...]')
    .argument('[ENTRY]')
    .argument('[args...]')
    .requiredOption('-o, --output <FILE>', 'the file to write')
    .addOption(format)
    .passThroughOptions()
    .addHelpText('after', EXAMPLES)
    .action(build);
  addOptions(command, { ...IMAGE_OPTIONS, ...BUILD_OPTIONS, ...FORMAT_OPTIONS });
}
