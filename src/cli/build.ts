// SPDX-License-Identifier: MIT
import { type Command, Option } from 'commander';
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { type BootFile, describeBootFile, writeBootFile } from '../bootfile';
import { isDiskFull, UklError } from '../host/error';
import { DEFAULT_ENV, uklParameters } from '../image/launch';
import { unwantedFiles } from './contents';
import { readInvocation } from './invocation';
import { addOptions, IMAGE_OPTIONS } from './options';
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
  qemu-system-x86_64 -m 1G -nographic -kernel server.ukl -nic user,model=virtio`;

interface Given extends Record<string, unknown> {
  output: string;
  format: BootFile['format'];
}

/** The real path of the output. Checked first, since a kernel can take minutes. */
function checkOutput(given: string): string {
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
    throw new UklError(`${given} is not a regular file`, 'Give -o the name of a file to write.');
  }
  return path;
}

function latestTime(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) < 2 ** 32) return Number(text);
  throw new UklError(`SOURCE_DATE_EPOCH is "${text}", not a number of seconds since 1970`);
}

async function build(entry: string | undefined, words: string[], given: Given): Promise<void> {
  const { app, args } = readInvocation(entry, words, given);
  if (app.kind === 'bootable') {
    throw new UklError(`${entry} is a bootable file already`, 'Give the script to build from.');
  }
  const settings = readSettings(given, app, IMAGE_OPTIONS, warn);
  const output = checkOutput(given.output);
  if (statSync(output, { throwIfNoEntry: false })?.size && !describeBootFile(output)) {
    throw new UklError(
      `${given.output} exists, and is not a file from \`ukl build\``,
      'Remove it first, or give -o another name.',
    );
  }

  await prepareStorage(settings);
  const { image, kernel } = await prepare(app, settings, args, {
    latestTime: latestTime(),
    exclude: [output],
  });
  unwantedFiles(app, image, output).forEach(warn);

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
  const file: BootFile = {
    format: given.format,
    kernel,
    image,
    launch: { args, env: { ...DEFAULT_ENV, ...app.env, ...env }, sidecars, disks, workdir, mode },
    parameters: [...uklParameters(settings), ...kernelArg],
  };
  const { memoryMiB } = await withProgress((task) => writeBootFile(output, file, task)).catch(
    (error: unknown) => {
      throw isDiskFull(error)
        ? new UklError(`cannot write ${given.output}: the disk is full`)
        : error;
    },
  );
  const size = (statSync(output).size / 2 ** 20).toFixed(1);
  console.log(
    `Wrote ${given.output} (${size} MiB). Boot it with ${memoryMiB} MiB of memory or more.`,
  );
}

export function registerBuild(program: Command): void {
  const format = new Option('--format <FORMAT>', 'elf is for Firecracker and Cloud Hypervisor')
    .choices(['bzimage', 'elf'])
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
  addOptions(command, IMAGE_OPTIONS);
}
