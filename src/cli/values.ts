// SPDX-License-Identifier: MIT
//
// The values that options take. Each parser says what is wrong; its caller says where.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { homedir } from 'node:os';
import { basename, dirname, join, posix, resolve } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { UklError } from '../host/error';
import type { Word } from '../image/application';
import type { Include } from '../image/includes';
import { DEFAULT_WORKDIR } from '../image/launch';
import type { Disk } from '../vm/disk';
import { hidesSystem, type Volume } from '../vm/machine';
import { GUEST_NAME } from '../vm/names';
import type { Network, Publish } from '../vm/network';

/** `base` is the folder that a relative path starts from. */
export type Parser<T> = (text: string, base: string) => T;

/** Below this the kernel and Node do not fit together. */
const LEAST_MEMORY_MIB = 64;
/** Below this a journal would leave little room. */
const LEAST_DISK_MIB = 8;
const MIB_PER_UNIT: Record<string, number> = { k: 2 ** -10, m: 1, g: 2 ** 10, t: 2 ** 20 };

/** "Did you mean ...?", if one of `known` is close to `word`. */
export function suggest(word: string, known: readonly string[]): string | undefined {
  const gap = (name: string): number => distance(word.toLowerCase(), name.toLowerCase());
  const best = known.toSorted((a, b) => gap(a) - gap(b))[0];
  return best && gap(best) <= Math.max(2, word.length / 3) ? `Did you mean ${best}?` : undefined;
}

export const text: Parser<string> = (value) => value;

/** No shell expands a "~" in package.json, or after "--option=". */
export const path: Parser<string> = (value, base) => {
  if (value === '') throw new UklError('expected a path');
  return resolve(base, value.replace(/^~(?=\/|$)/, homedir));
};

/** A bare name is left to be looked up on PATH. */
export const program: Parser<string> = (value, base) =>
  value.includes('/') ? path(value, base) : value;

export function choice<const T extends string>(...choices: T[]): Parser<T> {
  return (value) => {
    if (choices.includes(value as T)) return value as T;
    throw new UklError(`expected one of ${choices.join(', ')}`, suggest(value, choices));
  };
}

export function integer(least: number, most: number, what = 'a number'): (value: string) => number {
  return (value) => {
    if (/^\d+$/.test(value) && +value >= least && +value <= most) return +value;
    throw new UklError(`expected ${what} from ${least} to ${most}`);
  };
}

export const port = integer(1, 65535, 'a port');

function mebibytes(value: string): number {
  const [, amount, unit = 'm'] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(?:i?b)?)?$/i.exec(value) ?? [];
  if (!amount) throw new UklError('expected a size such as 512M or 2g, or a number of MiB');
  return Math.ceil(+amount * MIB_PER_UNIT[unit.toLowerCase()]!);
}

/** In MiB. */
export const memory: Parser<number> = (value) => {
  const mib = mebibytes(value);
  if (mib < LEAST_MEMORY_MIB) throw new UklError(`the guest needs at least ${LEAST_MEMORY_MIB}M`);
  return mib;
};

/** An IPv6 address is in brackets, as in a URL. A link-local one names its device after a "%". */
function hostAddress(value: string): string {
  if (value === 'localhost') return '127.0.0.1';
  if (isIPv4(value)) return value;
  if (isIPv6(value)) {
    throw new UklError('an IPv6 address needs brackets', `Write '[${value}]:HOST:GUEST'.`);
  }
  const ip = /^\[(.*)\]$/.exec(value)?.[1] ?? '';
  if (!isIPv6(ip)) {
    throw new UklError(`${value} is not an IP address`, 'Give one such as 0.0.0.0 or [::1].');
  }
  const { address } = new SocketAddress({ address: ip.split('%')[0], family: 'ipv6' });
  if (/^fe[89ab].:/.test(address) && !ip.includes('%')) {
    throw new UklError(`${value} is link-local`, `Name its device, such as [${ip}%eth0].`);
  }
  return /^::ffff:(\d+\.[\d.]+)$/.exec(address)?.[1] ?? ip;
}

/** `usual` is the address of a port that names none. */
export const publishAt =
  (usual: string): Parser<Publish> =>
  (value) => {
    const parts = /^(?:(.+):)?(\d+):(\d+)(?:\/(tcp|udp))?$/i.exec(value);
    if (!parts) {
      const example = /^\d+$/.test(value) ? `${value}:${value}` : '8080:3000';
      throw new UklError(`expected [IP:]HOST:GUEST[/udp], such as ${example}`);
    }
    const [, address = usual, host, guest, protocol = 'tcp'] = parts;
    const ip = hostAddress(address);
    const udp = protocol.toLowerCase() === 'udp';
    return { ip, host: port(host!), guest: port(guest!), protocol: udp ? 'udp' : 'tcp' };
  };

export const publish = publishAt('127.0.0.1');

function mountPoint(guest: string): string {
  const point = posix.resolve(guest);
  if (hidesSystem(point)) {
    throw new UklError(`a mount at ${point} would hide the guest's own system`);
  }
  return point;
}

/** The host's path may have colons in it. The guest's starts at the last ":/". */
export const volume: Parser<Volume> = (value, base) => {
  const [, host, guest, access] = /^(.+):(\/[^:]*)(?::(ro|rw))?$/s.exec(value) ?? [];
  if (!host || !guest) {
    throw new UklError('expected HOST:GUEST[:ro], where GUEST is absolute, such as ./data:/data');
  }
  const folder = path(host, base);
  if (!existsSync(folder)) throw new UklError(`${folder} does not exist`, 'Create the folder.');
  if (!statSync(folder).isDirectory()) {
    throw new UklError(`${folder} is not a folder`, 'Share the folder that holds it.');
  }
  return { host: realpathSync(folder), guest: mountPoint(guest), readOnly: access === 'ro' };
};

export const disk: Parser<Disk> = (value, base) => {
  const [, name, guest, size] = /^(.+):(\/[^:]*)(?::([^:]*))?$/s.exec(value) ?? [];
  if (!name || !guest) {
    throw new UklError(
      'expected FILE:GUEST[:SIZE], where GUEST is absolute, such as db.img:/data:1G',
    );
  }
  const sizeMiB = size === undefined ? undefined : mebibytes(size);
  if (sizeMiB !== undefined && sizeMiB < LEAST_DISK_MIB) {
    throw new UklError(`a disk needs at least ${LEAST_DISK_MIB}M`);
  }
  const given = path(name, base);
  const folder = dirname(given);
  if (!existsSync(folder)) throw new UklError(`${folder} does not exist`, 'Create the folder.');
  const file = existsSync(given)
    ? realpathSync(given)
    : join(realpathSync(folder), basename(given));
  return { file, guest: mountPoint(guest), sizeMiB };
};

export const network: Parser<Network> = (value) => {
  if (value === 'user' || value === 'isolated') return { kind: value };
  if (value === 'tap') return { kind: 'new tap' };
  const name = /^tap:([^\s/:]{1,15})$/.exec(value)?.[1];
  if (name) return { kind: 'tap', name };
  throw new UklError(
    'expected user, isolated, tap or tap:NAME',
    suggest(value, ['user', 'isolated', 'tap']),
  );
};

/** A name alone takes the host's value, and is left out if the host has none. */
export const variable: Parser<[name: string, value: string | undefined]> = (value) => {
  const split = value.indexOf('=');
  if (value === '' || split === 0) throw new UklError('expected KEY or KEY=VALUE');
  return split < 0 ? [value, process.env[value]] : [value.slice(0, split), value.slice(split + 1)];
};

/** A folder of the guest. */
export const name: Parser<string> = (value) => {
  if (GUEST_NAME.test(value)) return value;
  throw new UklError(
    'expected up to 63 letters, digits, "_", "." and "-", with a letter or digit first',
  );
};

export const workdir: Parser<string> = (value) => {
  if (value === '') throw new UklError('expected a folder of the guest, such as /app/src');
  return posix.resolve(DEFAULT_WORKDIR, value);
};

export const nodeArg: Parser<Word> = (value, base) => {
  if (/^--?[a-z][\w-]* /.test(value)) {
    throw new UklError('expected one word', 'Give each flag apart, and its value after "=".');
  }
  return { text: value, base };
};

/** Without GUEST, the files keep the path that they have on the host. */
export const include: Parser<Include> = (value, base) => {
  const [, from = value, to] = /^(.+):(\/[^:]*)$/s.exec(value) ?? [];
  const host = path(from, base);
  if (!existsSync(host)) {
    throw new UklError(`${host} does not exist`, 'Give HOST, or HOST:GUEST with GUEST absolute.');
  }
  if (/^\/((dev|proc|sys)(\/|$)|$)/.test(host)) {
    throw new UklError(`${host} cannot be packed`, 'Name the files that the application needs.');
  }
  return { host, guest: posix.resolve(to ?? host) };
};
