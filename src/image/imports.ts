// SPDX-License-Identifier: MIT
//
// What a source file loads, by the look of it. Too much costs only space in the image, so a pattern
// serves where a parser would cost seconds on every run.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';

export const SOURCE_FILE = /(?<!\.d)\.[cm]?[jt]sx?$|\/bin\/[^./]+$/;

const CALL = String.raw`(?:\b(?:require(?:\.resolve)?|import(?:\.meta\.resolve)?)|\b__require|\bcreateRequire\([^()]*\))\s*\(\s*`;
const NAMED = new RegExp(
  String.raw`(?:${CALL}|\b(?:from|import)\s*)(['"\x60])([^'"\x60\s]+)\1`,
  'g',
);
/** Not a whole string, and not plainly a path. */
const COMPUTED = new RegExp(
  String.raw`${CALL}(?![\s)]|/\*|['"\x60][^'"\x60$]*['"\x60]\s*[,)]|['"\x60](?:[./]|\$\{__dirname)|__dirname|(?:\w+\.)?(?:join|resolve|pathToFileURL)\()`,
);
const TYPES_ONLY = /\b(?:import|export)\s+type\s[^;'"]*?\bfrom\s*['"][^'"]*['"]/g;

export interface Imports {
  packages: string[];
  /** Specifiers that start with a dot. */
  relative: string[];
  /** It loads something by a name that only running it would tell. */
  computed: boolean;
}

/** The package that a specifier such as "@scope/name/file.js" is in. */
export function packageName(specifier: string): string | undefined {
  return isBuiltin(specifier) ? undefined : /^(@[\w.-]+\/)?\w[\w.-]*(?=\/|$)/.exec(specifier)?.[0];
}

export function readImports(file: string): Imports {
  const text = readFileSync(file, 'latin1').replace(TYPES_ONLY, '');
  const specifiers = [...new Set([...text.matchAll(NAMED)].map((match) => match[2]!))];
  return {
    packages: specifiers.flatMap((specifier) => packageName(specifier) ?? []),
    relative: specifiers.filter((specifier) => specifier.startsWith('.')),
    computed: COMPUTED.test(text),
  };
}
