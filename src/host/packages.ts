// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from './paths';

export type Purpose =
  'run' | 'disk' | 'uefi' | 'build' | 'btf' | 'profile' | 'source' | 'test' | 'long';

export interface SystemPackage {
  purpose: Purpose;
  name: string;
  /** A program on PATH, or an absolute path, that the package provides. */
  proof: string;
}

/** The rows of packages.txt, a plain table because scripts/setup reads it before any build. */
export function systemPackages(): SystemPackage[] {
  return readFileSync(join(packageRoot, 'packages.txt'), 'utf8')
    .split('\n')
    .filter((line) => /^\w/.test(line))
    .map((line) => {
      const [purpose, name, proof] = line.split(/\s+/) as [Purpose, string, string];
      return { purpose, name, proof };
    });
}

export function installCommand(packages: SystemPackage[]): string {
  const sudo = process.getuid?.() === 0 ? '' : 'sudo ';
  return `${sudo}apt-get install ${packages.map(({ name }) => name).join(' ')}`;
}

/** How to get a missing program. */
export function installHint(program: string): string {
  const providers = systemPackages().filter(({ proof }) => proof === program);
  return providers.length > 0
    ? `Install it: ${installCommand(providers)}`
    : 'Run `ukl doctor` to see what this machine lacks.';
}
