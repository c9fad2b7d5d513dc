// SPDX-License-Identifier: MIT
//
// The file of a --disk, as the host's own tools see it.
import { execFileSync, spawnSync } from 'node:child_process';

export const e2fs = (tool, ...args) =>
  execFileSync(`/sbin/${tool}`, args, { encoding: 'utf8', stdio: 'pipe' });

/** Whether it is whole as it stands, with no journal left to replay. */
export function isClean(file) {
  const { status } = spawnSync('/sbin/e2fsck', ['-fn', file]);
  return status === 0 && !e2fs('dumpe2fs', '-h', file).includes('needs_recovery');
}
