// SPDX-License-Identifier: MIT
//
// What is mounted in the container is at the same path in the guest.
import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { errorCode, UklError } from '../host/error';
import type { GuestFile } from '../image/launch';
import { ancestors } from '../image/tree';
import { hidesSystem, type Volume } from '../vm/machine';
import type { Mount } from './mount-table';

export interface Mounted {
  volumes: Volume[];
  /** 9p shares only folders, so these are copies. */
  files: GuestFile[];
  warnings: string[];
}

const MAX_FILE_MIB = 4;

/** What a runtime mounts for its own ends. names.ts passes on the two files of /etc. */
const RUNTIME_OWN =
  /^\/(proc|sys|dev)(\/|$)|^\/$|^\/etc\/(hosts|resolv\.conf)$|\/(docker|podman)-init$/;

/** A read-only root is commonly given these. The guest has its own, which are faster. */
const SCRATCH = ['/tmp', '/run', '/var/tmp'];

function requireAccess(point: string, mode: number): void {
  try {
    accessSync(point, mode);
  } catch (error) {
    if (errorCode(error) !== 'EACCES') return;
    throw new UklError(
      `${point} is mounted in the container, and its user, ${process.getuid!()}, cannot read it`,
      'Change its owner or its mode, or run the container as a user who can.',
    );
  }
}

/**
 * `taken` are the paths of the guest that have a volume or a disk already, and `sources` the paths
 * of the container that those come from.
 */
export function passMounts(mounts: Mount[], taken: string[], sources: string[]): Mounted {
  const result: Mounted = { volumes: [], files: [], warnings: [] };
  const leaveOut = (point: string, why: string): unknown =>
    result.warnings.push(`the mount at ${point} is not passed on to the guest: ${why}`);
  const covered = new Set(taken.filter((path) => sources.includes(path)));

  for (const { point, type, readOnly } of mounts.toSorted((a, b) => (a.point < b.point ? -1 : 1))) {
    if (RUNTIME_OWN.test(point) || taken.includes(point) || sources.includes(point)) continue;
    if (type === 'tmpfs' && SCRATCH.includes(point)) continue;
    requireAccess(dirname(point), constants.X_OK);
    const stats = statSync(point, { throwIfNoEntry: false });
    // A later mount above it has hidden it.
    if (!stats) continue;

    if (stats.isDirectory()) {
      if (hidesSystem(point)) {
        leaveOut(point, "it would hide the guest's own system");
        continue;
      }
      requireAccess(point, constants.R_OK | constants.X_OK);
      result.volumes.push({ host: point, guest: point, readOnly });
      covered.add(point);
    } else if ([...ancestors(point)].some((folder) => covered.has(folder))) {
      // The volume shows it, and a copy would be written over it.
    } else if ([...ancestors(point)].some((folder) => taken.includes(folder))) {
      leaveOut(point, 'a disk or a volume of UKL_OPTIONS is in its place');
    } else if (!stats.isFile()) {
      leaveOut(point, 'it is neither a folder nor a file');
    } else if (stats.size > MAX_FILE_MIB * 2 ** 20) {
      leaveOut(point, `it is a file of over ${MAX_FILE_MIB} MiB. Mount its folder`);
    } else {
      requireAccess(point, constants.R_OK);
      const content = readFileSync(point);
      result.files.push({ path: point, mode: stats.mode & 0o777, content, readOnly });
    }
  }
  return result;
}
