// SPDX-License-Identifier: MIT
//
// Turns TypeScript into JavaScript with SWC, which is also the stripper inside newer Nodes.
// The tooling runs this while it packs, and the guest for files that were not packed.
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';

export const TYPESCRIPT_FILE = /\.[cm]?ts$/;

/** For each TypeScript file of an image, at its own path below this, a `Stripped` as JSON. */
export const STRIPPED_FOLDER = '/node_modules/ukl/stripped';

export interface Stripped {
  source: string;
  code: string;
  /** It has syntax that only an ES module may have. */
  isModule: boolean;
}

/** What SWC throws. */
interface Diagnostic {
  code?: string;
  message: string;
  snippet: string;
  startLine: number;
  startColumn: number;
}

const IMPORT_CLAUSE = /^[ \t]*import\b([^'";()]*)\bfrom\s*['"]/gm;
const COMMENT = /\/\/.*|\/\*[^]*?\*\//g;

function importedNames(code: string): string[] {
  return [...code.matchAll(IMPORT_CLAUSE)].flatMap(
    ([, clause]) => clause!.replace(COMMENT, '').match(/[\p{ID_Continue}$]+/gu) ?? [],
  );
}

function hasModuleSyntax(code: string): boolean {
  try {
    compileFunction(code, ['exports', 'require', 'module', '__filename', '__dirname']);
    return false;
  } catch {
    return true;
  }
}

/**
 * Types become spaces where that is enough, so that every position is true without a map. It is
 * not enough for an enum or the like, nor for a type that is imported as if it were a value.
 */
function translate(source: string, path: string): string {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- seconds, under emulation
  const swc = require('@swc/wasm-typescript') as typeof import('@swc/wasm-typescript');
  const compiled = swc.transformSync(source, {
    mode: 'transform',
    filename: pathToFileURL(path).href,
    sourceMap: true,
    transform: { noEmptyExport: true, importNotUsedAsValues: 'preserve' },
  });
  try {
    const { code } = swc.transformSync(source, { mode: 'strip-only' });
    const used = new Set(importedNames(compiled.code));
    if (importedNames(code).every((name) => used.has(name))) return code;
  } catch (error) {
    if ((error as Diagnostic).code !== 'UnsupportedSyntax') throw error;
  }
  const map = Buffer.from(compiled.map!).toString('base64');
  return `${compiled.code}\n//# sourceMappingURL=data:application/json;base64,${map}\n`;
}

/** `path` is where the file will be when it runs. */
export function strip(source: string, path: string): Stripped {
  try {
    const code = translate(source.replace(/^\ufeff/, ''), path);
    return { source, code, isModule: hasModuleSyntax(code) };
  } catch (error) {
    if (error instanceof Error) throw error;
    const { message, snippet, startLine, startColumn } = error as Diagnostic;
    const problem = new SyntaxError(`${path}:${startLine}:${startColumn + 1}: ${message}`);
    problem.stack = `${String(problem)}\n${snippet}`;
    throw problem;
  }
}
