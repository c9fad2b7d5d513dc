// SPDX-License-Identifier: MIT
//
// The programs of Docker and of Kubernetes, in ukl's cache. They are unpacked and not installed,
// because their packages would start services on the machine.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, readdirSync, rmSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../dist/host/cache.js';
import { UklError } from '../dist/host/error.js';
import { listFiles } from '../dist/host/files.js';
import { which } from '../dist/host/exec.js';

const DEBIAN = ['docker.io', 'containerd', 'containernetworking-plugins'];
const CONDA = ['etcd', ...['server', 'node', 'client'].map((part) => `kubernetes-${part}=1.34`)];

const quietly = { stdio: ['ignore', 2, 2] };

export const debianEngines = () =>
  cached('programs', DEBIAN.join('+'), async (cwd) => {
    execFileSync('apt-get', ['download', '-q', ...DEBIAN], { cwd, ...quietly });
    for (const archive of readdirSync(cwd)) {
      execFileSync('dpkg', ['-x', archive, '.'], { cwd });
      rmSync(join(cwd, archive));
    }
    // Some links lead to other packages.
    for (const name of listFiles(cwd))
      if (!existsSync(join(cwd, name))) unlinkSync(join(cwd, name));
  });

export const kubernetes = () =>
  cached('programs', 'kubernetes-1.34', async (folder) => {
    if (!which('micromamba')) {
      throw new UklError(
        'Kubernetes comes from conda-forge, by micromamba, which is not installed',
        'See https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html',
      );
    }
    const where = ['-p', join(folder, 'conda'), '--override-channels', '-c', 'conda-forge'];
    execFileSync('micromamba', ['create', '-qy', ...where, ...CONDA], quietly);
    for (const name of readdirSync(join(folder, 'conda/bin'))) {
      if (/^(etcd$|kube)/.test(name))
        copyFileSync(join(folder, 'conda/bin', name), join(folder, name));
    }
    rmSync(join(folder, 'conda'), { recursive: true });
  });

/** A PATH that has them, and the tools that they call. */
export async function enginePath({ withKubernetes }) {
  const debian = await debianEngines();
  const folders = [`${debian}/usr/bin`, `${debian}/usr/sbin`, '/usr/sbin', '/usr/bin'];
  return [...folders, ...(withKubernetes ? [await kubernetes()] : [])].join(':');
}
