// SPDX-License-Identifier: MIT
//
// An application's TypeScript is packed as it is, and again translated: an emulated guest would
// take seconds to load the stripper, in each thread.
import { readFileSync } from 'node:fs';
import { strip, STRIPPED_FOLDER, TYPESCRIPT_FILE } from '../typescript/strip';
import { TEST_FILE } from '../typescript/test-files';
import { addOwnCode, GUEST_PACKAGE } from './system';
import type { Tree } from './tree';

export const GUEST_TYPESCRIPT = `${GUEST_PACKAGE}/dist/typescript/register.js`;

export const isTypeScript = (path: string): boolean =>
  TYPESCRIPT_FILE.test(path) && !/\.d\.[cm]?ts$/.test(path);

/** The loader costs a thread on Node 20, so only an application that starts TypeScript gets it. */
export function startsTypeScript(names: string[], sources: Tree): boolean {
  if (names.some(isTypeScript)) return true;
  const isTest = (path: string): boolean => isTypeScript(path) && TEST_FILE.test(path);
  return names.includes('--test') && [...sources.entries.keys()].some(isTest);
}

export function addTypeScript(sources: Tree, packages: Tree): void {
  addOwnCode(packages, 'dist/typescript', ['@swc/wasm-typescript']);
  for (const [path, entry] of [...sources.entries]) {
    if (entry.type !== 'file' || !isTypeScript(path)) continue;
    sources.add(STRIPPED_FOLDER + path, { ...entry, strippedFor: path });
  }
}

/** A file that does not parse gets none. If it is ever loaded, the guest finds the error again. */
export function translation(file: string, guestPath: string): string {
  const source = readFileSync(file, 'utf8');
  // A video stream has the same ending.
  if (source.includes('\0')) return 'null';
  try {
    return JSON.stringify(strip(source, guestPath));
  } catch (error) {
    if (error instanceof SyntaxError) return 'null';
    throw error;
  }
}
