// SPDX-License-Identifier: MIT
/**
 * The lines of a response's head, all ASCII. One that recurs is checked once, and is kept as a flat
 * string: V8 pays for every piece of a joined one, each time that it is sent.
 */
import { STATUS_CODES } from 'node:http';
import { setTimeout } from '../net';
import { isToken } from './internals';
import { interned } from './objects';

const RealDate = Date;
const NOT_PLAIN_TEXT = /[^\t\x20-\x7e]/;

/** Node does more with these than write them. */
const SPECIAL = new Set([
  'connection',
  'content-disposition',
  'date',
  'expect',
  'keep-alive',
  'trailer',
  'transfer-encoding',
]);

const flat = (...parts: (string | number)[]): string => parts.join('');

export interface Header {
  readonly key: string;
  readonly special: boolean;
  readonly prefix: string;
  /** For Content-Length alone, whose values change often and recur: the line of each. */
  readonly lengths: Map<unknown, string> | undefined;
  /** The last valid value, and its line. */
  value: string | number;
  line: string;
  /** How many times in a row it has had that value. */
  repeats: number;
}

/** Applications may take names from their clients. */
const MAX_NAMES = 256;
const MAX_LENGTHS = 1024;
/** setHeader() and writeHead() each see a value once. */
const RECURS = 4;
const known = new Map<string, Header>();

function learn(name: string): Header | undefined {
  if (typeof name !== 'string' || !isToken(name)) return undefined;
  if (known.size === MAX_NAMES) known.clear();
  const key = interned(name.toLowerCase());
  const prefix = flat(name, ': ');
  const lengths = key === 'content-length' ? new Map<unknown, string>() : undefined;
  const special = SPECIAL.has(key);
  const header = { key, special, prefix, lengths, value: '', line: `${prefix}\r\n`, repeats: 0 };
  known.set(name, header);
  return header;
}

function newLine({ prefix, lengths }: Header, value: unknown): string | undefined {
  if (typeof value === 'string' ? NOT_PLAIN_TEXT.test(value) : typeof value !== 'number') {
    return undefined;
  }
  if (lengths === undefined || lengths.size === MAX_LENGTHS) return `${prefix}${value}\r\n`;
  const line = flat(prefix, value as string | number, '\r\n');
  lengths.set(value, line);
  return line;
}

/** Undefined unless the name is valid, and the value is a number or a valid ASCII string. */
export function headerFor(name: string, value: unknown): Header | undefined {
  const header = known.get(name) ?? learn(name);
  if (header === undefined) return undefined;
  if (header.value === value) {
    if (header.repeats < RECURS && ++header.repeats === RECURS) {
      header.line = flat(header.prefix, header.value, '\r\n');
    }
    return header;
  }
  const line = header.lengths?.get(value) ?? newLine(header, value);
  if (line === undefined) return undefined;
  header.value = value as string | number;
  header.line = line;
  header.repeats = 0;
  return header;
}

const statuses = new Array<{ message: string; line: string } | undefined>(1000).fill(undefined);

/** For a code from 100 to 999. Applications may change the messages. */
export function statusFor(code: number): { message: string; line: string } | undefined {
  const message = STATUS_CODES[code];
  if (statuses[code]?.message !== message) {
    const isPlain = typeof message === 'string' && message && !NOT_PLAIN_TEXT.test(message);
    statuses[code] = isPlain
      ? { message, line: flat('HTTP/1.1 ', code, ' ', message, '\r\n') }
      : undefined;
  }
  return statuses[code];
}

const last = { date: '', dated: false, keepAliveMs: -1, lines: '' };

function forgetDate(): void {
  last.date = '';
  last.keepAliveMs = -1;
}

function dateLine(): string {
  if (last.date === '') {
    const now = new RealDate();
    last.date = `Date: ${now.toUTCString()}\r\n`;
    setTimeout(forgetDate, 1000 - now.getMilliseconds()).unref();
  }
  return last.date;
}

/** Those that Node adds for a connection that stays open. */
export function serverLines(dated: boolean, keepAliveMs: number): string {
  if (dated !== last.dated || keepAliveMs !== last.keepAliveMs) {
    const timeout = keepAliveMs ? `Keep-Alive: timeout=${Math.floor(keepAliveMs / 1000)}\r\n` : '';
    last.lines = flat(dated ? dateLine() : '', 'Connection: keep-alive\r\n', timeout);
    last.dated = dated;
    last.keepAliveMs = keepAliveMs;
  }
  return last.lines;
}

export const closingLines = (dated: boolean): string =>
  `${dated ? dateLine() : ''}Connection: close\r\n`;

const endings = new Array<string | undefined>(MAX_LENGTHS).fill(undefined);

/** The length of a body, and the blank line. */
export function endingFor(length: number): string {
  if (length !== (length & (MAX_LENGTHS - 1))) return `Content-Length: ${length}\r\n\r\n`;
  return (endings[length] ??= flat('Content-Length: ', length, '\r\n\r\n'));
}
