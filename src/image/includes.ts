// SPDX-License-Identifier: MIT
//
// The host files of --include, such as fonts, which no program's headers lead to.
import { accessSync, constants, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorCode, UklError } from '../host/error';
import { LIMITS } from './collect';
import { GUEST_NODE } from './system';
import { ancestors, entryAt, hostFile, realPath, Tree } from './tree';

export interface Include {
  host: string;
  guest: string;
}

export interface Included {
  tree: Tree;
  /** The host paths of its files. */
  files: string[];
  warnings: string[];
}

/** These are mounted over the image. */
const MOUNTED = /^\/(dev|proc|sys|tmp)(\/|$)/;

/** Refuses a place where the file could not be seen, or would hide what the guest needs. */
function checkPlace(host: string, place: string, layers: Tree[]): void {
  const fix = 'Choose another place, as --include HOST:GUEST.';
  if (place === GUEST_NODE) {
    throw new UklError(`--include ${host} would replace Node`, 'Choose it with --node.');
  }
  if (MOUNTED.test(place)) {
    throw new UklError(`--include ${host}: a file system of the guest hides ${place}`, fix);
  }
  for (const above of ancestors(place)) {
    const entry = entryAt(layers, above);
    if (entry && (entry.type === 'folder') === (above === place)) {
      const kind = entry.type === 'folder' ? 'folder' : 'file';
      throw new UklError(`--include ${host}: ${above} is a ${kind} in the guest`, fix);
    }
  }
}

/** Links are followed, since what they lead to may not be in the image. */
export function includeFiles(includes: Include[], below: Tree[]): Included {
  const included: Included = { tree: new Tree(), files: [], warnings: [] };

  const visit = (host: string, guest: string, visiting: string[]): void => {
    const stats = statSync(host);
    if (stats.isFile()) {
      // A folder laid over a link, such as /lib, would hide what that leads to.
      const place = join(realPath(below, dirname(guest)), basename(guest));
      checkPlace(host, place, [included.tree, ...below]);
      accessSync(host, constants.R_OK);
      included.tree.add(place, hostFile(host, stats));
      included.files.push(host);
    } else if (stats.isDirectory() && !visiting.includes(realpathSync(host))) {
      const inside = [...visiting, realpathSync(host)];
      for (const name of readdirSync(host).sort()) {
        tryVisit(join(host, name), join(guest, name), inside);
      }
    }
    if (included.files.length > LIMITS.files) {
      throw new UklError(`--include is over the limit of ${LIMITS.files} files, at ${host}`);
    }
  };
  const tryVisit: typeof visit = (host, ...rest) => {
    try {
      visit(host, ...rest);
    } catch (error) {
      if (!errorCode(error)) throw error;
      included.warnings.push(`${host} cannot be read (${errorCode(error)}), and is left out`);
    }
  };
  // The first entry for a path stays, and the last option is to win.
  for (const { host, guest } of includes.toReversed()) tryVisit(host, guest, []);
  return included;
}
