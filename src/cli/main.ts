#!/usr/bin/env -S node --
// SPDX-License-Identifier: MIT
//
// The "--" above matters: without it Node takes an --env-file anywhere on the line for its own.
import { Command } from 'commander';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UklError } from '../host/error';
import { packageRoot } from '../host/paths';
import { shellWord } from '../host/shell';
import { readJsonObject } from '../host/text';
import { registerBuild } from './build';
import { registerClean } from './clean';
import { registerCompare } from './compare';
import { registerDoctor } from './doctor';
import { registerExec } from './exec';
import { runCommand } from './failure';
import { registerNew } from './new';
import { markNodeFlags } from './node-args';
import { registerPs } from './ps';
import { registerRun } from './run';
import { registerTypes } from './types';

const EXAMPLES = `
Examples:
  ukl run -p 8080:3000 server.js
  ukl build -o server.ukl server.js
  ukl run --help`;

function createProgram(): Command {
  const program = new Command('ukl')
    .description('Run Node.js in ring 0, as a Unikernel Linux application.')
    .version(String(readJsonObject(join(packageRoot, 'package.json')).version))
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'ukl:')) })
    .addHelpText('after', EXAMPLES);
  registerRun(program);
  registerBuild(program);
  registerPs(program);
  registerExec(program);
  registerCompare(program);
  registerNew(program);
  registerTypes(program);
  registerDoctor(program);
  registerClean(program);
  return program;
}

async function main(words: string[]): Promise<void> {
  const program = createProgram();
  const [first = 'help', ...rest] = words;
  const command = program.commands.find((known) => known.name() === first);
  const runsNode = command?.options.some(({ long }) => long === '--node-arg');
  if (command && runsNode) words = [first, ...markNodeFlags(command, rest)];
  if (!command && !/^(help|--help|-h|--version|-V)$/.test(first)) suggestRun(words);
  await program.parseAsync(words, { from: 'user' });
}

/** Node needs no command, so people leave it out. */
function suggestRun(words: string[]): void {
  const [first = ''] = words;
  const looksLikeEntry = (word: string): boolean => /[./]/.test(word) || existsSync(word);
  if (!(first.startsWith('-') ? words : [first]).some(looksLikeEntry)) return;
  throw new UklError(
    `unknown ${first.startsWith('-') ? 'option' : 'command'} '${first}'`,
    `Did you mean \`ukl run ${words.map(shellWord).join(' ')}\`?`,
  );
}

runCommand(() => main(process.argv.slice(2)));
