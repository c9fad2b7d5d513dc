// SPDX-License-Identifier: MIT
//
// The guest has its own working directory and files, so an argument can name another file there.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { shellWord } from '../host/shell';
import { isFile } from '../image/project';
import { isWithin } from '../image/tree';
import type { View } from '../image/view';
import type { Volume } from '../vm/machine';

/** The guest has its own of these, and that is what the user means. */
const GUESTS_OWN = /^\/(dev|proc|sys)\//;
const MOST_COMPARED = 2 ** 20;

function areAlike(a: string, b: string): boolean {
  const isSmall = (path: string): boolean => isFile(path) && statSync(path).size <= MOST_COMPARED;
  return isSmall(a) && isSmall(b) && readFileSync(a).equals(readFileSync(b));
}

function advice(text: string, real: string | undefined, view: View): string {
  const [here, place] = [view.placeOf(process.cwd()), real && view.placeOf(real)];
  if (here && !isAbsolute(text) && (place || !real)) {
    return `Give --workdir ${shellWord(here)} to start in this folder.`;
  }
  if (place) return `Give it as ${shellWord(place)}.`;
  return `Share its folder with -v ${shellWord(isFile(real!) ? dirname(real!) : real!)}:/data, or pack it with --include.`;
}

function warningFor(text: string, view: View, volumes: Volume[]): string | undefined {
  const guest = resolve(view.workdir, text);
  const real = existsSync(text) ? realpathSync(text) : undefined;
  const entry = view.entryAt(guest);
  const volume = volumes.find((shared) => isWithin(shared.guest, guest));
  if (isAbsolute(text) && (volume || entry || !isFile(text) || GUESTS_OWN.test(text)))
    return undefined;

  const packed = entry?.type === 'file' ? entry.source : undefined;
  const source = volume ? join(volume.host, relative(volume.guest, guest)) : packed;
  if (real) {
    if (view.placeOf(real) === view.realPath(guest) && !volume) return undefined;
    if (source && existsSync(source) && (realpathSync(source) === real || areAlike(real, source)))
      return undefined;
    if (volume) return undefined;
  } else if (!packed || volume || !view.placeOf(process.cwd())) {
    return undefined;
  }
  const there = entry ? `${guest}, which is another file` : `${guest}, which does not exist`;
  return `the argument ${text} is ${real ?? 'no file'} here, but in the guest it is ${there}. ${advice(text, real, view)}`;
}

/** A warning for each argument that `node` would take for one file, and the guest for another. */
export function fileArgumentWarnings(args: string[], view: View, volumes: Volume[]): string[] {
  const paths = args.map((arg) => arg.replace(/^--?[\w-]+=/, '')).filter(Boolean);
  return [...new Set(paths)].flatMap((path) => warningFor(path, view, volumes) ?? []);
}
