// SPDX-License-Identifier: MIT
//
// Node itself, and the programs that only start another. Ring 0 is for the Node that they start.
import { readFileSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { UklError } from '../host/error';
import { readElf, readSpan } from './elf';
import { isFile } from './project';

export const LAUNCHER =
  /^(sh|ash|bash|dash|zsh|ksh|env|nice|nohup|taskset|timeout|time|stdbuf|setsid|chrt|ionice|strace|tini)$/;

/** Other programs are called "node" too, so the name only says where to look closer. */
export function isNode(path: string): boolean {
  if (!isFile(path) || !readElf(path)) return false;
  const real = realpathSync(path);
  if (real === process.execPath) return true;
  if (![path, real].some((name) => /^node(js)?[-\dv.]*$/.test(basename(name)))) return false;
  const bytes = readFileSync(real);
  return bytes.includes('NODE_OPTIONS') || bytes.includes('libnode.so');
}

const firstLine = (path: string): string =>
  String(readSpan(path, { offset: 0, size: 256 })).split('\n')[0]!;

export const isNodeScript = (path: string): boolean => /^#!.*\bnode\b/.test(firstLine(path));

const SHEBANG = /^#!\s*(?:\S*\/env\s+(?:-S\s*)?)?(?:\S*\/)?((?:a|ba|da|z|k)?sh)(\s.*)?$/s;

/** If the file is a shell script, the name of its shell and that one's options. */
export function shellOf(path: string): string[] | undefined {
  const line = firstLine(path);
  const [, shell, options = ''] = SHEBANG.exec(line) ?? [];
  if (!shell && (line.startsWith('#!') || !path.endsWith('.sh'))) return undefined;
  // Some scripts for Node start as a shell's, to find it.
  if (/\.[cm]?[jt]s$/.test(path)) return undefined;
  if (line.endsWith('\r')) {
    throw new UklError(
      `${path} has Windows line endings, which no shell reads`,
      'Save it with LF.',
    );
  }
  return [shell ?? 'sh', ...options.split(/\s+/).filter(Boolean)];
}
