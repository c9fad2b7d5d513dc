// SPDX-License-Identifier: MIT
//
// The "start" script of a package.json, run as npm would, in a guest that has no npm.
import { realpathSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { UklError } from '../host/error';
import { needsNoScript, splitNodeCommand } from '../host/node-flags';
import { plainWords } from '../host/shell';
import { isObject } from '../host/text';
import type { Application } from './application';
import { DEFAULT_ENV } from './launch';
import { findScript, type Project } from './project';

/** Where a command begins, past any variables that are set for it. */
const COMMAND = String.raw`(?:^|[;&|(\n])\s*(?:cross-env\s+)?(?:\w+=\S*\s+)*`;
const command = (rest: string): RegExp => new RegExp(COMMAND + rest);

const REFUSED: [RegExp, problem: string, fix: string][] = [
  [
    command(String.raw`ukl\s`),
    'runs ukl itself',
    'Run `npm start`, or give ukl the script to run.',
  ],
  [
    command(String.raw`(npm|npx|yarn|pnpm)\s`),
    'uses a package manager, and the guest has none',
    'Build the project first, and give the script to run.',
  ],
  [
    command(String.raw`set\s+"?\w+=`),
    'is written for Windows',
    'Write NAME=VALUE before the command.',
  ],
  [/(^|\s)[\w.-]+\\[\w.\\-]+\.[cm]?[jt]s\b/, 'has a Windows path', 'Write / between folders.'],
];

/** A second shell, so that arguments are added only if there are any, as npm does. */
const SHELL = ['/bin/sh', '-c', 'exec /bin/sh -c "$0${1+ \\"\\$@\\"}" sh "$@"'];

/** Follows a script that only runs another. Returns their names, with "start" first. */
function chainOf(scripts: Record<string, unknown>): string[] {
  const names = ['start'];
  for (;;) {
    const text = String(scripts[names.at(-1)!]);
    const next = /^\s*(?:npm run(?:-script)?|(?:yarn|pnpm)(?: run)?) +(\S+)\s*$/.exec(text)?.[1];
    if (!next || typeof scripts[next] !== 'string' || names.includes(next)) return names;
    names.push(next);
  }
}

/** What scripts commonly use of npm's. The image's Node comes first, since it alone gets ring 0. */
function npmVariables({ name, version }: Record<string, unknown>): Record<string, string> {
  return {
    PATH: DEFAULT_ENV.PATH.replace(':', ':/app/node_modules/.bin:/node_modules/.bin:'),
    npm_lifecycle_event: 'start',
    ...(typeof name === 'string' && { npm_package_name: name }),
    ...(typeof version === 'string' && { npm_package_version: version }),
  };
}

/** A plain `node FLAGS SCRIPT ARGS` needs no shell. */
function asNodeCommand(
  text: string,
  root: string,
  label: string,
): Partial<Application> | undefined {
  const [program, ...words] = plainWords(text) ?? [];
  const { flags = [], rest = [] } =
    (program === 'node' && splitNodeCommand(process.execPath, words)) || {};
  const [script, ...args] = rest;
  // An absolute path is one of the guest's.
  if (script === undefined || needsNoScript(flags) || isAbsolute(script)) return undefined;
  const entry = findScript(resolve(root, script));
  if (!entry) {
    throw new UklError(
      `${label} runs ${script}, and there is no such file`,
      'Build the project first.',
    );
  }
  const nodeArgs = flags.map((flag) => ({ text: flag, base: root }));
  return { kind: 'script', entry: realpathSync(entry), nodeArgs, args };
}

export function fromStartScript({ root, manifest = {} }: Project): Application | undefined {
  const { scripts } = manifest;
  if (!isObject(scripts) || typeof scripts.start !== 'string' || !scripts.start.trim()) {
    return undefined;
  }
  const chain = chainOf(scripts);
  const label = `${join(root, 'package.json')}: the script "${chain.at(-1)}"`;
  const text = String(scripts[chain.at(-1)!])
    .trim()
    .replace(/^npx +(?!-)/, '');
  const [, problem, fix] = REFUSED.find(([pattern]) => pattern.test(text)) ?? [];
  if (problem) throw new UklError(`${label} ${problem}`, fix);

  const warnings = chain
    .map((name) => `pre${name}`)
    .filter((name) => name in scripts)
    .map((name) => `the script "${name}" is not run. If it is needed, \`npm run ${name}\` first.`);
  const how = asNodeCommand(text, root, label) ?? { launcher: [...SHELL, text] };
  return { kind: 'launcher', root, manifest, env: npmVariables(manifest), warnings, ...how };
}
