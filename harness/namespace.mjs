// SPDX-License-Identifier: MIT
//
// Cases that run in a network namespace of their own. There they can have any address and port,
// the kernel's counters are theirs alone, and no route leads out.
import { execFileSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { fileURLToPath } from 'node:url';
import { WITHOUT_LOADERS } from './guest.mjs';

const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];

/** The first words of a command that runs in a new one. */
export const UNSHARE = ['unshare', '--net', '--mount', ...asRoot];

export function testInNamespace(t, name, cases, timeout = 20 * 60_000) {
  const [program, ...args] = [
    ...WITHOUT_LOADERS,
    ...UNSHARE,
    process.execPath,
    fileURLToPath(cases),
  ];
  return t.spawn(program, args, { timeout }, name);
}

/** For the cases: makes sure that they are in one, and returns ip(1). */
export function enterNamespace() {
  if (Object.keys(networkInterfaces()).length > 0) throw new Error('run its .test.mjs instead');
  // The one that we inherited shows the other namespace's devices.
  // Its control groups, which a container runtime needs, are carried over.
  const remount = 'cd /sys/fs/cgroup && mount -t sysfs sysfs /sys && mount -c --rbind . "$PWD"';
  execFileSync('sh', ['-c', remount]);
  const ip = (...args) => execFileSync('ip', args, { env: { PATH: '/usr/sbin:/usr/bin:/sbin' } });
  ip('link', 'set', 'lo', 'up');
  return ip;
}
