// SPDX-License-Identifier: MIT
//
// Users' helpers are copied into the tree, not compiled where they lie: make cannot cope with a
// space in a path, and a kernel must not depend on where its project is.
import { realpathSync, statSync } from 'node:fs';
import { dirname, extname, parse, resolve } from 'node:path';
import { UklError } from '../host/error';
import { type Files, readUserFile } from './inputs';

export const CUSTOM = 'ukl/custom';

export interface Shims {
  /** What goes into the tree: the helpers, the headers beside them, and a Kbuild file. */
  files: Files;
  /** The user's own path for each copy. */
  origins: Map<string, string>;
}

const QUOTED_INCLUDE = /^([ \t]*#[ \t]*include[ \t]*)"([^"\n]+)"/gm;
const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;

export function readShims(paths: string[]): Shims {
  const files: Files = new Map();
  const origins = new Map<string, string>();
  const names = new Map<string, string>();

  /** Copies a file and those that it includes by a relative name. Every line keeps its number. */
  const add = (path: string): string => {
    // latin1 carries any bytes through unchanged.
    const text = readUserFile('shim', path).toString('latin1').replace(BYTE_ORDER_MARK, '');
    const known = names.get(realpathSync(path));
    if (known) return known;

    const name = freeName(path, new Set(names.values()));
    names.set(realpathSync(path), name);
    origins.set(`${CUSTOM}/${name}`, path);
    const copy = text.replace(QUOTED_INCLUDE, (line, directive: string, target: string) => {
      const header = resolve(dirname(path), Buffer.from(target, 'latin1').toString());
      const exists = statSync(header, { throwIfNoEntry: false })?.isFile();
      return exists ? `${directive}"${add(header)}"` : line;
    });
    files.set(`${CUSTOM}/${name}`, Buffer.from(copy, 'latin1'));
    return name;
  };

  const objects = paths.map((path) => {
    if (extname(path) !== '.c') {
      throw new UklError(`the shim ${path} is not a C file`, 'Name a file that ends in .c.');
    }
    return add(resolve(path)).replace(/c$/, 'o');
  });
  const kbuild = [...new Set(objects)].map((object) => `obj-y += ${object}\n`).join('');
  files.set(`${CUSTOM}/Kbuild`, Buffer.from(kbuild));
  return { files, origins };
}

/** A name that is safe in a makefile, and that make cannot mistake for one of its own files. */
function freeName(path: string, taken: Set<string>): string {
  const { name, ext } = parse(path);
  const stem = name.replace(/\W/g, '_');
  const suffix = ext === '.c' ? '.c' : '.h';
  let free = stem + suffix;
  for (let n = 2; taken.has(free); n++) free = `${stem}_${n}${suffix}`;
  return free;
}

/** Makes the compiler's and the linker's messages name the user's files in place of our copies. */
export function nameOrigins(text: string, { origins }: Shims): string {
  return text.replace(
    /(?:\.\/)?(ukl\/custom\/\w+\.)([cho])\b/g,
    (copy, stem: string, type: string) => origins.get(stem + (type === 'h' ? 'h' : 'c')) ?? copy,
  );
}

/** Each helper defines the symbol ukl_helper_NAME, so the linker finds a name that is used twice. */
export function duplicateHelper(output: string, shims: Shims): UklError | undefined {
  const clash = /multiple definition of `ukl_helper_(\w+)'; ([^:]+):/.exec(output);
  if (!clash) return undefined;
  const second = output
    .slice(0, clash.index)
    .match(/ukl\/(custom|shims)\/\w+\.[co]/g)
    ?.at(-1);
  const places = [clash[2]!, second ?? 'another file'].map((place) =>
    place.includes('ukl/shims/') ? "ukl's built-in shortcuts" : nameOrigins(place, shims),
  );
  return new UklError(
    `two helpers are named "${clash[1]}": in ${places.join(' and in ')}`,
    'Rename one of them.',
  );
}
