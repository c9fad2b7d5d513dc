// SPDX-License-Identifier: MIT
import ignore from 'ignore';
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../host/text';

export type IgnoreRule = (path: string, isFolder: boolean) => boolean;

/** The rule that a folder's .uklignore, in the syntax of .gitignore, sets for what is under it. */
export function readIgnoreFile(folder: string): IgnoreRule {
  const file = join(folder, '.uklignore');
  if (!existsSync(file)) return () => false;

  // macOS stores an accent apart from its letter, and editors do not. A name made of dots alone
  // is a valid one here, though the library takes it for a relative path.
  const patterns = ignore({ ignorecase: false, allowRelativePaths: true });
  patterns.add(readText(file).normalize());
  return (path, isFolder) =>
    path !== folder && patterns.ignores(relative(folder, path).normalize() + (isFolder ? '/' : ''));
}
