// SPDX-License-Identifier: MIT
//
// The command that init executes, with the host's paths turned into the guest's.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { posix, resolve } from 'node:path';
import { namesIn, shellWord } from '../host/shell';
import type { Application, Word } from './application';
import { isFile } from './project';
import { GUEST_NODE } from './system';
import type { View } from './view';

const PRELOAD = /^(-r|--require|--import|--loader|--experimental-loader)$/;
const READS_FILE = /^--(env-file(-if-exists)?|openssl-config|experimental-config-file)$/;

/** A flag's value that names a file of the host. */
interface NamedFile {
  /** What the word has before the path, such as "--require=". */
  prefix: string;
  /** As it was written, with the ending that Node would add. */
  path: string;
  real: string;
}

function fileAt(prefix: string, text: string, base: string): NamedFile | undefined {
  const endings = ['', '.js', '.json', '.ts'].map((ending) => text + ending);
  const path = endings.find((name) => isFile(resolve(base, name))) ?? text;
  const host = resolve(base, path);
  return existsSync(host) ? { prefix, path, real: realpathSync(host) } : undefined;
}

function namedFile({ text, base }: Word, at: number, flags: Word[]): NamedFile | undefined {
  const [, prefix = '', value = text] = /^(--[\w-]+=)(.*)/s.exec(text) ?? [];
  const flag = prefix ? prefix.slice(0, -1) : (flags[at - 1]?.text ?? '');
  const isPath = READS_FILE.test(flag) || (PRELOAD.test(flag) && /^\.{0,2}\//.test(value));
  return isPath ? fileAt(prefix, value, base) : undefined;
}

/** The real paths of the files that Node's flags name, and that it must therefore find. */
export const filesOfFlags = (flags: Word[]): string[] =>
  flags.flatMap((word, at) => namedFile(word, at, flags)?.real ?? []).filter(isFile);

/** The names of programs, packages and files in all that starts the application. */
export function mentionedNames(app: Application, flags: Word[], nodeOptions = ''): string[] {
  const script = app.kind === 'launcher' && app.entry ? readFileSync(app.entry, 'utf8') : '';
  const words = [...flags, ...(app.tests ?? [])].map(({ text }) => text);
  return [...words, ...(app.launcher ?? []), ...(app.mentions ?? []), script, nodeOptions].flatMap(
    namesIn,
  );
}

/** Unless `absolute`, a word stays as it was typed wherever that leads to the same file. */
function inGuest(
  { text }: Word,
  file: NamedFile | undefined,
  view: View,
  absolute = false,
): string {
  const place = file && view.placeOf(file.real);
  if (!place) return text;
  const isSame = view.realPath(posix.resolve(view.workdir, file.path)) === place;
  return isSame && !absolute ? text : file.prefix + place;
}

/** Adds to NODE_OPTIONS in the guest, where the boot may have given it another value. */
function withNodeOptions(flags: string[]): string[] {
  if (flags.length === 0) return [];
  const options = flags.map((flag) => `"${flag.replace(/["\\]/g, '\\$&')}"`).join(' ');
  const script = `export NODE_OPTIONS="\${NODE_OPTIONS:+$NODE_OPTIONS }"${shellWord(options)}; exec "$@"`;
  return ['/bin/sh', '-c', script, 'sh'];
}

/** `ours` are flags that go before the user's. */
export function commandOf(app: Application, flags: Word[], ours: string[], view: View): string[] {
  const entry = app.entry ? [view.placeOf(app.entry)!] : [];
  if (app.kind === 'program') return entry;

  // A shell may change folder before it starts Node, so there no relative path is safe.
  const absolute = app.launcher !== undefined;
  const theirs = flags.map((word, at) => inGuest(word, namedFile(word, at, flags), view, absolute));
  if (app.launcher) return [...withNodeOptions([...ours, ...theirs]), ...app.launcher, ...entry];
  const tests = app.tests?.map((word) => inGuest(word, fileAt('', word.text, word.base), view));
  return [GUEST_NODE, ...ours, ...theirs, ...entry, ...(tests ?? app.args ?? [])];
}
