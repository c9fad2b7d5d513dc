// SPDX-License-Identifier: MIT
//
// Finds and reads TypeScript modules, for `require` and `import` alike.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { strip, type Stripped, STRIPPED_FOLDER, TYPESCRIPT_FILE } from './strip';

export interface JavaScript {
  format: 'module' | 'commonjs';
  source: string;
}

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

/** TypeScript's authors name a module by the file that the compiler would write, or by no ending. */
export function findSource(specifier: string, parent: string): string | undefined {
  if (!TYPESCRIPT_FILE.test(parent) || !/^\.\.?(\/|$)/.test(specifier)) return undefined;
  const path = resolve(dirname(parent), specifier);
  if (isFile(path)) return undefined;
  const endings = ['.js', '.ts', '/index.js', '/index.ts'];
  return [path.replace(/(\.[cm]?)js$/, '$1ts'), ...endings.map((end) => path + end)].find(isFile);
}

function inModulePackage(path: string): boolean {
  const folder = dirname(path);
  const manifest = join(folder, 'package.json');
  if (!isFile(manifest)) return folder !== path && inModulePackage(folder);
  // trim() also takes off a byte-order mark.
  const { type } = JSON.parse(readFileSync(manifest, 'utf8').trim()) as { type?: string };
  return type === 'module';
}

/** The image's translation serves unless the file has changed since, or a volume hides it. */
function translation(path: string): Stripped {
  const source = readFileSync(path, 'utf8');
  const stored = STRIPPED_FOLDER + path;
  const packed = isFile(stored) && (JSON.parse(readFileSync(stored, 'utf8')) as Stripped | null);
  return packed && packed.source === source ? packed : strip(source, path);
}

export function readModule(path: string): JavaScript {
  const { code, isModule } = translation(path);
  const esm = isModule || path.endsWith('.mts') || (path.endsWith('.ts') && inModulePackage(path));
  return { format: esm ? 'module' : 'commonjs', source: code };
}
