// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import { errorCode, UklError } from './error';

/** Without a byte-order mark, UTF-16 still shows in the zero byte beside a first ASCII letter. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** Reads a file of settings as editors save them: UTF-8 or UTF-16, with any line ending. */
export function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const reason = errorCode(error) === 'ENOENT' ? 'no such file' : (error as Error).message;
    throw new UklError(`cannot read ${path}: ${reason}`);
  }
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n');

  // A legacy code page cannot be told from its bytes, and a wrong guess would change a password.
  const bad = text.search(bytes.includes('\ufffd') ? /\0/ : /[\0\ufffd]/);
  if (bad >= 0) {
    const line = text.slice(0, bad).split('\n').length;
    throw new UklError(`${path}:${line}: this is not UTF-8 or UTF-16 text`, 'Save it as UTF-8.');
  }
  return text;
}

/** For a file that may well be something else. */
export function readTextIfAny(path: string): string | undefined {
  try {
    return readText(path);
  } catch {
    return undefined;
  }
}

/** What people write that JSON does not allow, by the text from the fault on. */
const JSON_MISTAKES: [RegExp, string][] = [
  [/^\/[/*]/, 'JSON has no comments.'],
  [/^,\s*[\]}]/, 'Take out the comma after the last item.'],
  [/^"[^"\n]*\\/, 'Write each backslash twice, or use /.'],
  [/^['“”‘’]/, 'Use straight double quotes.'],
  [/^\u00a0/, 'There is a no-break space. Use a plain one.'],
];

/** Node's message gives an offset at best, and can quote the text round it, secrets and all. */
function jsonError(path: string, text: string, message: string): UklError {
  const token =
    /"(?:[^"\\\n]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"|[ \t\n\d{}[\]:eE.+-]|true|false|null|,(?!\s*[\]}])/y;
  let stray = 0;
  while (token.test(text)) stray = token.lastIndex;
  const at = Math.min(stray, Number(/at position (\d+)/.exec(message)?.[1] ?? Infinity));

  const line = text.slice(0, at).split('\n').length;
  const fix = JSON_MISTAKES.find(([pattern]) => pattern.test(text.slice(at)))?.[1];
  const reason = message.replace(/( in JSON)? at position .*|, (\.\.\.)?".*/s, '');
  return new UklError(`${path} is not valid JSON, at line ${line}: ${reason}`, fix);
}

/** Reads a file that must hold one JSON object. */
export function readJsonObject(path: string): Record<string, unknown> {
  const text = readText(path);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw jsonError(path, text, (error as Error).message);
  }
  if (!isObject(value)) throw new UklError(`${path} must hold a JSON object`);
  return value;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
