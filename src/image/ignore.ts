// SPDX-License-Identifier: MIT
import ignore from 'ignore';
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readText } from '../host/text';

export type IgnoreRule = (path: string, isFolder: boolean) => boolean;

const MISTAKES: [RegExp, string][] = [
  [/\\([\p{L}\p{N}._]|$)|\w\\\*/u, 'a backslash does not part folders here. Write /.'],
  [/^!?\.\//, 'a rule that starts with ./ matches nothing. Leave out the dot.'],
  [/^\s+\S/, 'the spaces before this rule count as part of the name. Take them out.'],
  [/[^\\]\s#/, 'a comment after a rule counts as part of the name. Give it a line of its own.'],
  [/[^\S ] *$(?<=\S.*)/, 'the blank after this rule counts as part of the name. Take it out.'],
];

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

/** A rule that silently matches nothing would let in what it was meant to keep out. */
export function ignoreFileWarnings(folder: string): string[] {
  const file = join(folder, '.uklignore');
  const lines = existsSync(file) ? readText(file).split('\n') : [];
  return lines.flatMap((line, i) => {
    if (line.trimStart().startsWith('#')) return [];
    const [, problem] = MISTAKES.find(([pattern]) => pattern.test(line)) ?? [];
    return problem ? [`${file}:${i + 1}: ${problem}`] : [];
  });
}
