// SPDX-License-Identifier: MIT
// The commands of memcached's text protocol. Each takes the cache, its words and its block of data.
import { workerData } from 'node:worker_threads';
import { status } from 'ukl';
import { type Cache, type Item, MAX_KEY, MAX_VALUE } from './cache.ts';

/** What each worker is started with. */
export interface Setup {
  memory: SharedArrayBuffer;
  thread: number;
}

type Run = (cache: Cache, words: string[], block: string) => string;

/** Returns the item to store, or the reason why not. */
type Decide = (old: Item | undefined, item: Item, version: number) => Item | string;

interface Command {
  form: RegExp;
  run: Run;
  block?: true;
}

const NEVER = 2 ** 32 - 1;
const MONTH = 30 * 24 * 3600;

export const TOO_LARGE = 'SERVER_ERROR object too large for cache';

/** Up to a month it is a number of seconds from now, and above that a Unix time. */
const expiry = (time: number): number =>
  time === 0 ? NEVER : Math.min(NEVER, Math.max(0, time > MONTH ? time : time + Date.now() / 1000));

const storing = (decide: Decide): Run =>
  function (cache, [key, flags, time, , version], value) {
    const item = { value, flags: Number(flags), expires: Math.ceil(expiry(Number(time))) };
    let reply = 'STORED';
    cache.update(key!, (old) => {
      const outcome = decide(old, item, Number(version));
      if (typeof outcome !== 'string' && outcome.value.length <= MAX_VALUE) return outcome;
      reply = typeof outcome === 'string' ? outcome : TOO_LARGE;
      return undefined;
    });
    return reply;
  };

const getting =
  (withVersion: boolean): Run =>
  (cache, keys) =>
    keys.reduce((reply, key) => {
      const item = cache.update(key);
      if (!item) return reply;
      const version = withVersion ? ` ${item.version}` : '';
      return `${reply}VALUE ${key} ${item.flags} ${item.value.length}${version}\r\n${item.value}\r\n`;
    }, '') + 'END';

const counting = (step: (value: bigint, by: bigint) => bigint): Run =>
  function (cache, [key, amount]) {
    let value: string | undefined;
    const found = cache.update(key!, (old) => {
      if (!old || !/^\d{1,20}$/.test(old.value)) return undefined;
      value = String(step(BigInt(old.value), BigInt(amount!)));
      return { ...old, value };
    });
    if (!found) return 'NOT_FOUND';
    return value ?? 'CLIENT_ERROR cannot increment or decrement non-numeric value';
  };

function compareAndSwap(old: Item | undefined, item: Item, version: number): Item | string {
  if (!old) return 'NOT_FOUND';
  return old.version === version ? item : 'EXISTS';
}

function flush(cache: Cache): string {
  cache.clear();
  return 'OK';
}

const KEY = ` [^ ]{1,${MAX_KEY}}`;
const NUMBER = ' \\d{1,20}';
const ITEM = `${KEY}${NUMBER} -?\\d+${NUMBER}`;

/** `form` is a pattern for what follows the name. */
const command = (form: string, run: Run): Command => ({ form: new RegExp(`^\\w+${form}$`), run });
const withBlock = (decide: Decide, form = ITEM): Command => ({
  ...command(form, storing(decide)),
  block: true,
});

const increase = counting((value, by) => BigInt.asUintN(64, value + by));
const decrease = counting((value, by) => (value > by ? value - by : 0n));
const remove: Run = (cache, [key]) => (cache.update(key!, () => null) ? 'DELETED' : 'NOT_FOUND');

export const COMMANDS = new Map<string, Command>(
  Object.entries({
    get: command(`(${KEY})+`, getting(false)),
    gets: command(`(${KEY})+`, getting(true)),
    set: withBlock((old, item) => item),
    add: withBlock((old, item) => (old ? 'NOT_STORED' : item)),
    replace: withBlock((old, item) => (old ? item : 'NOT_STORED')),
    append: withBlock((old, { value }) =>
      old ? { ...old, value: old.value + value } : 'NOT_STORED',
    ),
    prepend: withBlock((old, { value }) =>
      old ? { ...old, value: value + old.value } : 'NOT_STORED',
    ),
    cas: withBlock(compareAndSwap, ITEM + NUMBER),
    incr: command(KEY + NUMBER, increase),
    decr: command(KEY + NUMBER, decrease),
    delete: command(KEY, remove),
    flush_all: command('( 0)?', flush),
    verbosity: command(NUMBER, () => 'OK'),
    version: command('( .*)?', () => 'VERSION 1.6.0'),
    stats: command(
      '',
      () => `STAT thread ${(workerData as Setup).thread}\r\nSTAT ring ${status().ring}\r\nEND`,
    ),
  }),
);
