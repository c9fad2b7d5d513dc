// SPDX-License-Identifier: MIT
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';

/** The folder of ukl's own package.json. */
export const packageRoot = resolve(__dirname, '..', '..');

/** Where everything that ukl builds is kept: $UKL_CACHE_DIR, else the user's XDG cache. */
export function cacheDir(): string {
  const { UKL_CACHE_DIR, XDG_CACHE_HOME } = process.env;
  if (UKL_CACHE_DIR) return resolve(UKL_CACHE_DIR);
  // The XDG specification says to ignore a relative path.
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, 'ukl');
  return join(homedir(), '.cache', 'ukl');
}
