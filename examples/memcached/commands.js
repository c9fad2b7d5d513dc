// SPDX-License-Identifier: MIT
// The commands of memcached's text protocol. Each takes the cache, its words and its block of data.
import { threadId } from 'node:worker_threads';
import { status } from 'ukl';
import { MAX_KEY, MAX_VALUE } from './cache.js';

const NEVER = 2 ** 32 - 1;
const MONTH = 30 * 24 * 3600;

export const TOO_LARGE = 'SERVER_ERROR object too large for cache';

/** Up to a month it is a number of seconds from now, and above that a Unix time. */
const expiry = (time) =>
  time === 0 ? NEVER : Math.min(NEVER, Math.max(0, time > MONTH ? time : time + Date.now() / 1000));

/** `decide` returns the item to store, or the reason why not. */
const storing = (decide) =>
  function (cache, [key, flags, time, , version], value) {
    let outcome;
    cache.update(key, (old) => {
      outcome = decide(old, { value, flags: +flags, expires: Math.ceil(expiry(+time)) }, +version);
      if (outcome.value?.length > MAX_VALUE) outcome = TOO_LARGE;
      return typeof outcome === 'string' ? undefined : outcome;
    });
    return typeof outcome === 'string' ? outcome : 'STORED';
  };

const getting = (withVersion) => (cache, keys) =>
  keys.reduce((reply, key) => {
    const item = cache.update(key);
    if (!item) return reply;
    const version = withVersion ? ` ${item.version}` : '';
    return `${reply}VALUE ${key} ${item.flags} ${item.value.length}${version}\r\n${item.value}\r\n`;
  }, '') + 'END';

const counting = (step) =>
  function (cache, [key, amount]) {
    let value;
    const found = cache.update(key, (old) => {
      if (!old || !/^\d{1,20}$/.test(old.value)) return undefined;
      value = String(step(BigInt(old.value), BigInt(amount)));
      return { ...old, value };
    });
    if (!found) return 'NOT_FOUND';
    return value ?? 'CLIENT_ERROR cannot increment or decrement non-numeric value';
  };

function compareAndSwap(old, item, version) {
  if (!old) return 'NOT_FOUND';
  return old.version === version ? item : 'EXISTS';
}

function flush(cache) {
  cache.clear();
  return 'OK';
}

const KEY = ` [^ ]{1,${MAX_KEY}}`;
const NUMBER = ' \\d{1,20}';
const ITEM = `${KEY}${NUMBER} -?\\d+${NUMBER}`;

/** `form` is a pattern for what follows the name. */
const command = (form, run) => ({ form: new RegExp(`^\\w+${form}$`), run });
const withBlock = (decide, form = ITEM) => ({ ...command(form, storing(decide)), block: true });

const increase = counting((value, by) => BigInt.asUintN(64, value + by));
const decrease = counting((value, by) => (value > by ? value - by : 0n));
const remove = (cache, [key]) => (cache.update(key, () => null) ? 'DELETED' : 'NOT_FOUND');

export const COMMANDS = {
  __proto__: null,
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
  stats: command('', () => `STAT thread ${threadId}\r\nSTAT ring ${status().ring}\r\nEND`),
};
