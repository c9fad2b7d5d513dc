// SPDX-License-Identifier: MIT
/** What the name of a request's header means, worked out once for each spelling. */
import { interned } from '../node/http/objects';

export const HOST = 1 << 0;
/** Node's server has more to do than emit 'request'. */
export const NOT_ORDINARY = 1 << 1;
/** `headers` has more to do than hold the value. */
export const NOT_PLAIN = 1 << 2;
export const LENGTH_OF_BODY = 1 << 3;

const MEANINGS = new Map([
  ['host', HOST],
  ['content-length', LENGTH_OF_BODY],
  ['expect', NOT_ORDINARY],
  ['transfer-encoding', NOT_ORDINARY],
  ['upgrade', NOT_ORDINARY],
  ['set-cookie', NOT_PLAIN],
]);

export type Headers = Record<string, string>;
type Store = (headers: Headers, value: string) => void;

/** V8 makes a store quick only where it always has the same key. These are the common ones. */
const STORES = new Map<string, Store>([
  ['accept', (h, v) => (h.accept = v)],
  ['accept-encoding', (h, v) => (h['accept-encoding'] = v)],
  ['accept-language', (h, v) => (h['accept-language'] = v)],
  ['authorization', (h, v) => (h.authorization = v)],
  ['cache-control', (h, v) => (h['cache-control'] = v)],
  ['connection', (h, v) => (h.connection = v)],
  ['content-length', (h, v) => (h['content-length'] = v)],
  ['content-type', (h, v) => (h['content-type'] = v)],
  ['cookie', (h, v) => (h.cookie = v)],
  ['host', (h, v) => (h.host = v)],
  ['if-none-match', (h, v) => (h['if-none-match'] = v)],
  ['origin', (h, v) => (h.origin = v)],
  ['referer', (h, v) => (h.referer = v)],
  ['traceparent', (h, v) => (h.traceparent = v)],
  ['user-agent', (h, v) => (h['user-agent'] = v)],
  ['x-forwarded-for', (h, v) => (h['x-forwarded-for'] = v)],
  ['x-forwarded-proto', (h, v) => (h['x-forwarded-proto'] = v)],
  ['x-request-id', (h, v) => (h['x-request-id'] = v)],
]);

/** Shared by all the spellings of a name. */
interface Key {
  readonly meaning: number;
  readonly store: Store;
  /** The number of the last request that had it, which shows a repeat. */
  lastRequest: number;
}

export interface Name {
  readonly text: string;
  readonly key: Key;
}

const keys = new Map<string, Key>();

function learnKey(key: string): Key {
  return {
    meaning: MEANINGS.get(key) ?? (key in Object.prototype ? NOT_PLAIN : 0),
    store: STORES.get(key) ?? ((headers, value) => (headers[key] = value)),
    lastRequest: -1,
  };
}

export function learnName(text: string): Name {
  const lower = interned(text.toLowerCase());
  const key = keys.get(lower) ?? learnKey(lower);
  keys.set(lower, key);
  return { text, key };
}

/** Every Name from before must be dropped too. */
export function forgetNames(): void {
  keys.clear();
}
