// SPDX-License-Identifier: MIT
//
// What a command line starts. Mostly ENTRY alone decides. Where it is Node, a shell, or left out,
// the other words do, and the application is the project that the user stands in.
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { UklError } from '../host/error';
import { needsNoScript, splitNodeCommand } from '../host/node-flags';
import { namesIn } from '../host/shell';
import { type Application, findApplication, type Word } from '../image/application';
import { isNode, isNodeScript, LAUNCHER, shellOf } from '../image/launchers';
import { findScript, isFile, projectAround } from '../image/project';
import { isWithin } from '../image/tree';
import { isOurArchive } from '../oci/recognise';
import * as value from './values';

export interface Invocation {
  app: Application;
  /** The application's arguments. */
  args: string[];
}

/** As commander collected them. */
export interface GivenLists extends Record<string, unknown> {
  nodeArg?: string[];
  volume?: string[];
}

const typed = (text: string): Word => ({ text, base: process.cwd() });

function testRun(paths: string[]): Application {
  const cwd = process.cwd();
  const first = paths[0] && existsSync(paths[0]) ? realpathSync(paths[0]) : cwd;
  const folder = isFile(first) ? dirname(first) : first;
  const project = projectAround(folder, isWithin(cwd, folder) ? cwd : folder);
  // The whole project is Node's default, and newer ones take no folder.
  const tests = paths.filter((path) => !existsSync(path) || realpathSync(path) !== project.root);
  return { kind: 'node', ...project, tests: tests.map(typed) };
}

function withoutScript(flags: string[], rest: string[]): Invocation {
  if (flags.includes('--test')) return { app: testRun(rest), args: [] };
  const project = projectAround(process.cwd());
  const app: Application = { kind: 'node', ...project, alone: !project.manifest };
  return { app, args: rest[0]?.startsWith('--') ? ['--', ...rest] : rest };
}

/** A script on a volume must run there, and not from a copy whose writes would be lost. */
function isOnVolume(path: string, { volume = [] }: GivenLists): boolean {
  try {
    return volume.some((text) => isWithin(value.volume(text, process.cwd()).guest, path));
  } catch {
    // The settings are read later, and then the mistake is named.
    return false;
  }
}

function throughNode(node: string, words: string[], given: GivenLists): Invocation {
  // Node itself will name a flag that it does not know.
  const { flags, rest } = splitNodeCommand(node, words) ?? { flags: words, rest: [] };
  const all = [...(given.nodeArg ?? []), ...flags];
  const [script, ...args] = rest;
  const isOurs =
    script && !needsNoScript(all) && findScript(resolve(script)) && !isOnVolume(script, given);
  const found = isOurs ? { app: findApplication(script), args } : withoutScript(all, rest);
  return { ...found, app: { ...found.app, node, nodeArgs: flags.map(typed) } };
}

/** As in `/bin/sh -c 'node a.js'`, `/usr/bin/env node a.js` and `/bin/bash start.sh`. */
function startsNode(program: string, args: string[]): boolean {
  if (!LAUNCHER.test(basename(program))) return false;
  return args.flatMap(namesIn).some((name) => {
    if (/(^|\/)node$|^(\.\/)?node_modules\//.test(name)) return true;
    return !name.startsWith('/') && isFile(name) && (isNodeScript(name) || shellOf(name));
  });
}

export function readInvocation(
  entry: string | undefined,
  args: string[],
  given: GivenLists,
): Invocation {
  const flags = given.nodeArg ?? [];
  if (entry !== undefined && isNode(resolve(entry)))
    return throughNode(resolve(entry), args, given);
  if (needsNoScript(flags))
    return withoutScript(flags, entry === undefined ? [] : [entry, ...args]);
  if (entry === undefined) throw new UklError("missing required argument 'ENTRY'");

  const app = findApplication(entry);
  if (app.kind === 'script' && isOurArchive(app.entry!)) {
    throw new UklError(
      `${entry} is an OCI image`,
      'Load it into a container runtime, or give the script that it was built from.',
    );
  }
  if (!app.alone || !startsNode(app.entry!, args)) {
    if (app.kind !== 'program' || flags.length === 0) return { app, args };
    throw new UklError(
      `${flags[0]} is for Node, and ${entry} is another program`,
      "Put a program's own options after it.",
    );
  }
  const launcher = [`/usr/local/bin/${basename(app.entry!)}`];
  const project = projectAround(process.cwd());
  return {
    app: { kind: 'launcher', ...project, launcher, programs: [app.entry!], mentions: args },
    args,
  };
}
