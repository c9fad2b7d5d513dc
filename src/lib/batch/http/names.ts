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

/** V8 makes a store quick only where it always has the same key. These are the common ones, commonest first. */
export function store(headers: Headers, key: string, value: string): string {
  // prettier-ignore
  switch (key) {
    case 'host': return (headers.host = value);
    case 'user-agent': return (headers['user-agent'] = value);
    case 'accept': return (headers.accept = value);
    case 'accept-encoding': return (headers['accept-encoding'] = value);
    case 'connection': return (headers.connection = value);
    case 'accept-language': return (headers['accept-language'] = value);
    case 'content-type': return (headers['content-type'] = value);
    case 'content-length': return (headers['content-length'] = value);
    case 'cookie': return (headers.cookie = value);
    case 'authorization': return (headers.authorization = value);
    case 'x-forwarded-for': return (headers['x-forwarded-for'] = value);
    case 'x-forwarded-proto': return (headers['x-forwarded-proto'] = value);
    case 'x-request-id': return (headers['x-request-id'] = value);
    case 'referer': return (headers.referer = value);
    case 'origin': return (headers.origin = value);
    case 'traceparent': return (headers.traceparent = value);
    case 'cache-control': return (headers['cache-control'] = value);
    case 'if-none-match': return (headers['if-none-match'] = value);
    default: return (headers[key] = value);
  }
}

/** Shared by all the spellings of a name. */
interface Key {
  readonly meaning: number;
  /** In lower case. */
  readonly text: string;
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
    text: key,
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
