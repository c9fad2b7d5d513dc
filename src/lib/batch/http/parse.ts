// SPDX-License-Identifier: MIT
/** Turns what llhttp found in a request into strings. native/addon/http.h is the other half. */
import { Buffer } from 'node:buffer';
import { addon } from '../../addon';
import { METHODS } from '../node/http/internals';
import type { Head } from '../node/http/types';
import type { Reason } from '../stats';
import {
  forgetNames,
  type Headers,
  HOST,
  learnName,
  LENGTH_OF_BODY,
  type Name,
  NOT_ORDINARY,
  NOT_PLAIN,
  store,
} from './names';

const WHOLE = 0;
const HEAD = 1;
/** By the verdict. */
const REASONS = [undefined, undefined, 'partial', 'pipelined', 'protocol', 'malformed'] as const;

// A struct request, in 32-bit words.
const START = 0;
const LENGTH = 1;
const VERDICT = 2;
const GENERATION = 3;
const METHOD = 4;
const VERSION = 5;
const KEEP_ALIVE = 6;
const URL_START = 7;
const URL_END = 8;
const BODY_START = 9;
const BODY_END = 10;
const COUNT = 11;
const FIELDS = 12;
const FIELD_WORDS = 5;
const MAX_FIELDS = 64;
const NAME_SLOTS = 512;

const found = new Int32Array(FIELDS + MAX_FIELDS * FIELD_WORDS);

/**
 * The values of a head up to this long are parts of one string, which is much cheaper than a string
 * each. A value that is kept then keeps its whole head alive, so longer heads do not share.
 */
const MAX_SHARED_HEAD = 1024;

const readerOf = (bytes: Buffer) => ({
  bytes,
  read: addon.makeHeadReader(found, bytes, MAX_SHARED_HEAD),
});

let usual = readerOf(Buffer.alloc(0));

/** Spares each call the search for the memory of `bytes`, which must never be detached. */
export function parseMostlyFrom(bytes: Buffer): void {
  usual = readerOf(bytes);
}

/** By slot. */
const names = new Array<Name | undefined>(NAME_SLOTS).fill(undefined);
const methods: (string | undefined)[] = [];

/** A request's head, and the bytes that it and the body take of what has been read. */
export interface ParsedHead extends Head {
  /** Of all its headers, as in names.ts. */
  meanings: number;
  length: number;
  bodyLength: number;
}

const last = { number: 0, generation: 0 };

type Bytes = Buffer & { latin1Slice(start: number, end: number): string };

function slice(bytes: Buffer, from: number, to: number): string {
  return (bytes as Bytes).latin1Slice(found[START]! + from, found[START]! + to);
}

function learnMethod(bytes: Buffer): string | undefined {
  const word = slice(bytes, 0, found[URL_START]!).trim();
  return METHODS.find((method) => method === word);
}

function text(bytes: Buffer, head: string | undefined, from: number, to: number): string {
  return head === undefined ? slice(bytes, from, to) : head.substring(from, to);
}

function nextNumber(): number {
  if (found[GENERATION] !== last.generation) {
    last.generation = found[GENERATION]!;
    names.fill(undefined);
    forgetNames();
  }
  return (last.number = (last.number + 1) & 0x3fffffff);
}

function describe(bytes: Buffer, head: string | undefined, method: string): ParsedHead {
  const count = found[COUNT]!;
  const length = found[BODY_START]!;
  const number = nextNumber();
  const rawHeaders = new Array<string>(2 * count);
  const headers: Headers = {};
  let meanings = 0;
  for (let i = 0, at = FIELDS; i < count; i++, at += FIELD_WORDS) {
    const name = (names[found[at]!] ??= learnName(slice(bytes, found[at + 1]!, found[at + 2]!)));
    const { key } = name;
    meanings |= key.lastRequest === number ? key.meaning | NOT_PLAIN : key.meaning;
    key.lastRequest = number;
    const value = text(bytes, head, found[at + 3]!, found[at + 4]!);
    rawHeaders[2 * i] = name.text;
    rawHeaders[2 * i + 1] = value;
    if (!(meanings & NOT_PLAIN)) store(headers, key.text, value);
  }
  return {
    method,
    methodNumber: found[METHOD]!,
    url: text(bytes, head, found[URL_START]!, found[URL_END]!),
    minorVersion: found[VERSION]!,
    keepAlive: found[KEEP_ALIVE] !== 0,
    rawHeaders,
    headers: meanings & NOT_PLAIN ? null : headers,
    meanings,
    length,
    bodyLength: found[BODY_END]! - length,
    bodyToCome: 0,
  };
}

/** llhttp has seen to it that there is one such header, and that it holds a number. */
function declaredLength({ rawHeaders }: Head): number {
  let at = 0;
  while (names[found[FIELDS + at * FIELD_WORDS]!]!.key.meaning !== LENGTH_OF_BODY) at++;
  return Number(rawHeaders[2 * at + 1]);
}

/** Returns the head if this part of `bytes` has that of an ordinary request, and none of another. */
export function parse(
  bytes: Buffer,
  start: number,
  length: number,
  maxHeadSize: number,
  maxNamesAndValues: number,
): ParsedHead | Reason {
  found[START] = start;
  found[LENGTH] = length;
  const shared = bytes === usual.bytes ? usual.read() : usual.read(bytes);
  const verdict = found[VERDICT]!;
  if (verdict !== WHOLE && verdict !== HEAD) return REASONS[verdict] ?? 'notBatched';

  const count = found[COUNT]!;
  // Node counts less than the whole head, so it is left to judge one that comes near.
  if (found[BODY_START]! >= maxHeadSize) return 'limit';
  if (maxNamesAndValues > 0 && 2 * count >= maxNamesAndValues) return 'limit';
  if (found[VERSION]! > 1) return 'protocol';

  const method = (methods[found[METHOD]!] ??= learnMethod(bytes));
  if (method === undefined) return 'protocol';
  const head = describe(bytes, shared, method);
  const { meanings } = head;
  if (meanings & NOT_ORDINARY || (found[VERSION] === 1 && !(meanings & HOST))) return 'protocol';
  if (verdict === WHOLE) return head;

  const declared = meanings & LENGTH_OF_BODY ? declaredLength(head) : NaN;
  if (!Number.isSafeInteger(declared)) return 'partial';
  head.bodyToCome = declared - head.bodyLength;
  return head;
}
