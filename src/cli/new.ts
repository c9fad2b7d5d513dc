// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { cpSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { UklError } from '../host/error';
import { packageRoot } from '../host/paths';
import { shellWord } from '../host/shell';
import { readJsonObject } from '../host/text';

const TEMPLATE = join(packageRoot, 'templates/project');

/** The nearest thing to the folder's name that npm takes. */
function packageName(folder: string): string {
  const plain = basename(folder).normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
  const name = plain.replace(/[^a-z0-9._-]+/g, '-').replace(/^[._-]+|-$/g, '');
  // A package called "ukl" would find itself when it imports the library.
  return name === '' || name === 'ukl' ? 'ukl-app' : name;
}

function create(name: string): void {
  const folder = resolve(name);
  const existing = statSync(folder, { throwIfNoEntry: false });
  if (existing && !(existing.isDirectory() && readdirSync(folder).every((n) => n === '.git'))) {
    throw new UklError(`${name} exists and is not an empty folder`, 'Choose another name.');
  }
  cpSync(TEMPLATE, folder, { recursive: true });
  // npm leaves a .gitignore out of a package.
  renameSync(join(folder, 'gitignore'), join(folder, '.gitignore'));

  const manifest = readJsonObject(join(TEMPLATE, 'package.json'));
  manifest.name = packageName(folder);
  // The very ukl that made the project, wherever it came from.
  Object.assign(manifest.devDependencies as object, { ukl: `file:${packageRoot}` });
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);

  console.log(`Made ${name}. Its kernel helpers are in helper.c.

  cd ${shellWord(name)}
  npm install
  npx ukl run -p 8080:8080 server.ts  # then: curl http://127.0.0.1:8080/
  npx ukl run helper.test.ts`);
}

export function registerNew(program: Command): void {
  program
    .command('new')
    .summary('start a project with a custom helper')
    .description('Start a project with a server, a custom helper and a test.')
    .argument('<NAME>', 'the folder to make')
    .action(create);
}
