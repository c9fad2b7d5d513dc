// SPDX-License-Identifier: MIT
/** Turns what llhttp found in a request into strings. native/addon/http.c is the other half. */
import { local } from '../../addon';
import { input, NOTES_SIZE } from '../reactor';
import type { Reason } from '../stats';
import { kHeaders, kHeadersCount, METHODS } from './internals';
import {
  forgetNames,
  type Headers,
  HOST,
  learnName,
  type Name,
  NOT_ORDINARY,
  NOT_PLAIN,
} from './names';
import type { Request } from './types';

const parseNatively = local('http_parse');

/** By the verdict. */
const REASONS = [undefined, 'partial', 'pipelined', 'protocol', 'malformed'] as const;

// A struct request, in 32-bit words.
const START = 0;
const LENGTH = 1;
const GENERATION = 2;
const METHOD = 3;
const VERSION = 4;
const KEEP_ALIVE = 5;
const URL_START = 6;
const URL_END = 7;
const BODY_START = 8;
const BODY_END = 9;
const COUNT = 10;
const FIELDS = 11;
const FIELD_WORDS = 5;
const NAME_SLOTS = 512;

/** It lies before the input, so that a call has one argument to unpack. */
const found = new Int32Array(input.buffer, 0, NOTES_SIZE / 4);
const foundAndInput = new Uint8Array(input.buffer);

/**
 * The values of a head up to this long are parts of one string, which is much cheaper than a string
 * each. A value that is kept then keeps its whole head alive, so longer heads do not share.
 */
const MAX_SHARED_HEAD = 1024;

/** By slot. */
const names = new Array<Name | undefined>(NAME_SLOTS).fill(undefined);
const methods: (string | undefined)[] = [];

/** The request that parse() has last accepted. */
export const parsed = {
  number: 0,
  generation: 0,
  keepAlive: true,
  /** False if it takes Node's rules to make `headers`. */
  plain: true,
  bodyStart: 0,
  bodyLength: 0,
};

function slice(from: number, to: number): string {
  return input.latin1Slice(found[START]! + from, found[START]! + to);
}

/** Of the field that begins at that word. */
function nameAt(at: number): Name {
  return (names[found[at]!] ??= learnName(slice(found[at + 1]!, found[at + 2]!)));
}

function meaningsOf(count: number): number {
  if (found[GENERATION] !== parsed.generation) {
    parsed.generation = found[GENERATION]!;
    names.fill(undefined);
    forgetNames();
  }
  const number = (parsed.number = (parsed.number + 1) & 0x3fffffff);
  let meanings = 0;
  for (let i = 0; i < count; i++) {
    const { key } = nameAt(FIELDS + i * FIELD_WORDS);
    meanings |= key.lastRequest === number ? key.meaning | NOT_PLAIN : key.meaning;
    key.lastRequest = number;
  }
  return meanings;
}

function learnMethod(): string | undefined {
  const word = slice(0, found[URL_START]!).trim();
  return METHODS.find((method) => method === word);
}

/** Fills in `parsed` if these bytes of the input are one ordinary request, or says why not. */
export function parse(
  start: number,
  length: number,
  maxHeadSize: number,
  maxNamesAndValues: number,
): Reason | undefined {
  found[START] = start;
  found[LENGTH] = length;
  const verdict = parseNatively(foundAndInput);
  if (verdict !== 0) return REASONS[verdict] ?? 'notBatched';

  const count = found[COUNT]!;
  const headLength = found[BODY_START]!;
  // Node counts less than the whole head, so it is left to judge one that comes near.
  if (headLength >= maxHeadSize) return 'limit';
  if (maxNamesAndValues > 0 && 2 * count >= maxNamesAndValues) return 'limit';
  if (found[VERSION]! > 1) return 'protocol';

  const meanings = meaningsOf(count);
  if (meanings & NOT_ORDINARY || (found[VERSION] === 1 && !(meanings & HOST))) return 'protocol';
  if ((methods[found[METHOD]!] ??= learnMethod()) === undefined) return 'protocol';

  parsed.keepAlive = found[KEEP_ALIVE] !== 0;
  parsed.plain = !(meanings & NOT_PLAIN);
  parsed.bodyStart = start + headLength;
  parsed.bodyLength = found[BODY_END]! - headLength;
  return undefined;
}

function text(head: string, from: number, to: number): string {
  return head === '' ? slice(from, to) : head.substring(from, to);
}

/** Gives `request` the head that parse() has last accepted. */
export function fillIn(request: Request): void {
  const count = found[COUNT]!;
  const head = found[BODY_START]! <= MAX_SHARED_HEAD ? slice(0, found[BODY_START]!) : '';
  const rawHeaders = new Array<string>(2 * count);
  const headers: Headers | null = parsed.plain ? {} : null;
  for (let i = 0, at = FIELDS; i < count; i++, at += FIELD_WORDS) {
    const name = names[found[at]!]!;
    const value = text(head, found[at + 3]!, found[at + 4]!);
    rawHeaders[2 * i] = name.text;
    rawHeaders[2 * i + 1] = value;
    if (headers !== null) name.key.store(headers, value);
  }

  request.httpVersionMajor = 1;
  request.httpVersionMinor = found[VERSION]!;
  request.httpVersion = found[VERSION] === 1 ? '1.1' : '1.0';
  request.url = text(head, found[URL_START]!, found[URL_END]!);
  request.upgrade = false;
  request.method = methods[found[METHOD]!]!;
  request.rawHeaders = rawHeaders;
  request[kHeadersCount] = 2 * count;
  request[kHeaders] = headers;
}
