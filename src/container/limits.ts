// SPDX-License-Identifier: MIT
//
// The size of a guest, from the limits of our control group. Node's own answers differ from
// release to release, so the files are read here, in both versions of cgroups.
import { existsSync, readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { join, relative } from 'node:path';
import { UklError } from '../host/error';
import { ancestors, isWithin } from '../image/tree';
import type { Mount } from './mount-table';

export interface Limits {
  memoryMiB?: number;
  /** May be a fraction. */
  cpus?: number;
}

const MIB = 2 ** 20;
const MAX_CPUS = 64;
const LEAST_GUEST_MIB = 128;
/** For the Node that runs ukl, and QEMU's own heap and buffers. */
const FIXED_RESERVE_MIB = 96;

/** The groups that we can see of those that hold us: a limit on any of them applies. */
function groupFolders(controller: string, mounts: Mount[], membership: string): string[] {
  return [...membership.matchAll(/^\d+:([^:]*):(.*)$/gm)].flatMap(([, names, path]) => {
    const mount = mounts.find(({ type, options }) =>
      names
        ? type === 'cgroup' && names.split(',').includes(controller) && options.includes(controller)
        : type === 'cgroup2',
    );
    if (!mount) return [];
    const own = join(mount.point, isWithin(mount.root, path!) ? relative(mount.root, path!) : '');
    return [...ancestors(own)].filter((folder) => isWithin(mount.point, folder));
  });
}

const numbersIn = (folder: string, ...names: string[]): number[] =>
  names
    .map((name) => join(folder, name))
    .flatMap((file) => (existsSync(file) ? readFileSync(file, 'utf8').split(' ').map(Number) : []));

/** Version 1 hides the groups above a container's, but gives their least limit here. */
function inheritedMemory(folder: string): number {
  const file = join(folder, 'memory.stat');
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  return Number(/^hierarchical_memory_limit (\d+)/m.exec(text)?.[1]);
}

/** How many CPUs we may run on. From Node 22, availableParallelism() mixes the quota in. */
export function usableCpus(status = readFileSync('/proc/self/status', 'utf8')): number {
  const ranges = /^Cpus_allowed_list:(.*)/m.exec(status)![1]!.split(',');
  return ranges
    .map((range) => range.split('-').map(Number))
    .reduce((count, ends) => count + ends.at(-1)! - ends[0]! + 1, 0);
}

/** "No limit" is written as "max", as -1, or as more than the machine has. */
function tightest(values: number[], none = Infinity): number | undefined {
  const set = values.filter((value) => value > 0 && value < none);
  return set.length > 0 ? Math.min(...set) : undefined;
}

export function readLimits(
  mounts: Mount[],
  membership = readFileSync('/proc/self/cgroup', 'utf8'),
): Limits {
  const memory = groupFolders('memory', mounts, membership).flatMap((folder) => [
    ...numbersIn(folder, 'memory.max', 'memory.limit_in_bytes'),
    inheritedMemory(folder),
  ]);
  const quotas = groupFolders('cpu', mounts, membership).map((folder) => {
    const [quota, period] = numbersIn(folder, 'cpu.max', 'cpu.cfs_quota_us', 'cpu.cfs_period_us');
    return Number(quota) / Number(period);
  });
  const bytes = tightest(memory, totalmem());
  const quota = tightest(quotas);
  return {
    memoryMiB: bytes && Math.floor(bytes / MIB),
    cpus: quota && Math.min(quota, usableCpus()),
  };
}

export const guestCpus = (limit: number): number => Math.min(Math.ceil(limit), MAX_CPUS);

export const translationMiB = (limitMiB: number): number =>
  Math.min(Math.max(Math.floor(limitMiB / 8), 32), 512);

/** All that is left once the rest of the container has its share, which page tables make grow. */
function memoryWithin(limitMiB: number, emulated: boolean): number {
  const reserve = FIXED_RESERVE_MIB + Math.ceil(limitMiB / 64);
  // The emulator's index of its translations comes to half their size again.
  return limitMiB - reserve - (emulated ? Math.ceil(1.5 * translationMiB(limitMiB)) : 0);
}

export function guestMemory(limitMiB: number, emulated: boolean): number {
  const memory = memoryWithin(limitMiB, emulated);
  if (memory >= LEAST_GUEST_MIB) return memory;
  let enough = limitMiB;
  while (memoryWithin(enough, emulated) < LEAST_GUEST_MIB) enough++;
  throw new UklError(
    `the container's memory limit of ${limitMiB} MiB leaves no room for a guest`,
    `Raise it to ${enough} MiB or more.`,
  );
}
