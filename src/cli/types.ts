// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { UklError } from '../host/error';
import { readIfExists, writeIfChanged } from '../host/files';
import { projectAround } from '../image/project';
import { customHelpers, declarations, DECLARATIONS_HEADER } from '../kernel/declarations';
import { addOptions, IMAGE_OPTIONS } from './options';
import { prepareKernel } from './prepare';
import { readSettings } from './settings';

const DEFAULT_FILE = 'shortcuts.d.ts';

const { shim, kernelSource, kernelConfig, debugKernel, tracing } = IMAGE_OPTIONS;
const KERNEL_OPTIONS = { shim, kernelSource, kernelConfig, debugKernel, tracing };

const EXAMPLES = `
The helpers are those of --shim and of the "ukl" key in the nearest package.json.
Their signatures are read from the kernel, which is built if need be.

Examples:
  ukl types
  ukl types --shim helper.c -o src/shortcuts.d.ts`;

async function types(given: { output?: string }): Promise<void> {
  const project = projectAround(process.cwd());
  const settings = readSettings(given, project, KERNEL_OPTIONS);
  if (settings.shim.length === 0) {
    throw new UklError(
      'this project has no helpers',
      'Give --shim FILE.c, or add "ukl": { "shim": ["FILE.c"] } to package.json.',
    );
  }
  const output = resolve(given.output ?? join(project.root, DEFAULT_FILE));
  const shown = relative(process.cwd(), output);
  const before = (await readIfExists(output))?.toString();
  if (before && !before.includes(DECLARATIONS_HEADER.trimEnd())) {
    throw new UklError(
      `${shown} exists, and \`ukl types\` did not write it`,
      'Remove it first, or give -o another name.',
    );
  }

  const helpers = customHelpers(readFileSync((await prepareKernel(settings)).vmlinux));
  await writeIfChanged(output, declarations(helpers));
  console.log(`Wrote ${shown}: ${helpers.map(({ name }) => name).join(', ') || 'no helpers'}`);
}

export function registerTypes(program: Command): void {
  const command = program
    .command('types')
    .summary("write declarations for a project's helpers")
    .description("Write TypeScript declarations for a project's helpers.")
    .option('-o, --output <FILE>', `the file to write (default: ${DEFAULT_FILE} in the project)`)
    .addHelpText('after', EXAMPLES)
    .action(types);
  addOptions(command, KERNEL_OPTIONS);
}
