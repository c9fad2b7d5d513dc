// SPDX-License-Identifier: MIT
import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { UklError } from './error';
import { which } from './exec';
import { installCommand, type Purpose, type SystemPackage, systemPackages } from './packages';

export function missingPackages(purpose: Purpose): SystemPackage[] {
  return systemPackages()
    .filter((row) => row.purpose === purpose)
    .filter(({ proof }) => !(isAbsolute(proof) ? existsSync(proof) : which(proof)));
}

/** Names every missing tool at once, before a long build trips over the first. */
export function requireBuildTools(product: string, purposes: Purpose[] = ['build']): void {
  const missing = purposes.flatMap(missingPackages);
  if (missing.length === 0) return;
  throw new UklError(
    `building ${product} needs ${missing.map(({ proof }) => proof).join(', ')}`,
    `Install what is missing: ${installCommand(missing)}`,
  );
}
