// SPDX-License-Identifier: MIT
//
// Env files as dotenv, Docker and shells write them. Node's parser and dotenv's both skip a line
// that they cannot read, and an application that starts without its secret fails far from the cause.
import { UklError } from '../host/error';
import { readText } from '../host/text';
import { isEscapedPath } from './windows-paths';

const BLANK = /[^\S\n]*(#.*)?(\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([\p{L}\p{N}_.-]+)[^\S\n]*(=?)/uy;
const QUOTED = /[^\S\n]*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|`([^`]*)`)/sy;
const OPENING_QUOTE = /[^\S\n]*["'`]/y;
const REST_OF_LINE = /[^\n]*/y;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** What can be read, but hardly as its writer meant. Each test gets the value's first line. */
const DOUBTS: [applies: (line: string) => boolean, warning: string][] = [
  [
    (line) => isEscapedPath(/^"([^"]*)/.exec(line)?.[1] ?? '') || /^"[^"]*[^\\]\\"$/.test(line),
    'looks like a path, but between double quotes its backslashes are escapes. Use single quotes.',
  ],
  [
    (line) => /^[“„‘].*[”“’](\s+#.*)?$/.test(line),
    'is in curly quotes, which become part of it. Use straight ones.',
  ],
];

type Warn = (message: string) => void;

export function parseEnvFile(text: string, file: string, warn?: Warn): Map<string, string> {
  const variables = new Map<string, string>();
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  // A message never quotes the line, which may hold a secret.
  const place = (): string => `${file}:${text.slice(0, at).split('\n').length}`;
  const refuse = (problem: string, fix: string): UklError =>
    new UklError(`${place()}: ${problem}`, fix);

  const takeValue = (name: string): string => {
    const doubt = DOUBTS.find(([applies]) => applies(text.slice(at).split('\n', 1)[0]!.trim()));
    if (doubt) warn?.(`${place()}: the value of ${name} ${doubt[1]}`);

    const [quoted, double, single, backtick] = take(QUOTED) ?? [];
    if (quoted) {
      const unescaped = double?.replace(/\\([nrt"\\$])/g, (_, c: string) => ESCAPES[c] ?? c);
      return unescaped ?? single ?? backtick!;
    }
    if (take(OPENING_QUOTE)) throw refuse(`the value of ${name} has no closing quote`, 'Add it.');
    // A "#" starts a comment only after a space, so that colours and URLs need no quotes.
    return take(REST_OF_LINE)![0].replace(/\s#.*/s, '').trim();
  };

  while (at < text.length) {
    if (take(BLANK)) continue;
    const [, name, equals] = take(NAME) ?? [];
    const value = name && (equals ? takeValue(name) : (variables.get(name) ?? process.env[name]));
    if (!name || !take(BLANK)) {
      throw equals
        ? refuse(`the value of ${name} goes on after its closing quote`, 'Quote all of it.')
        : refuse(
            'expected KEY=VALUE',
            'Start a comment with #, and quote a value of several lines.',
          );
    }
    if (value !== undefined) variables.set(name, value);
  }
  return variables;
}

export const readEnvFile = (path: string, warn?: Warn): Map<string, string> =>
  parseEnvFile(readText(path), path, warn);
