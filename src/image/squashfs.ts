// SPDX-License-Identifier: MIT
//
// Packs a tree by streaming it to mksquashfs as a tar archive, which needs neither root nor a
// staging copy, and lets us rewrite a file on its way in.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { UklError } from '../host/error';
import { ExecError, which } from '../host/exec';
import { installHint } from '../host/packages';
import { archive, dateOf } from './tar';
import type { Tree } from './tree';

export interface PackOptions {
  /** In seconds. Files that are newer get this date. */
  latestTime?: number;
  signal?: AbortSignal;
}

export async function writeSquashfs(tree: Tree, file: string, options: PackOptions): Promise<void> {
  const { latestTime, signal } = options;
  const program = which('mksquashfs');
  if (!program) throw new UklError('mksquashfs is not installed', installHint('mksquashfs'));

  const args = [
    ...['-', file, '-tar', '-quiet', '-no-progress', '-exit-on-error', '-no-xattrs'],
    // With -tar, mksquashfs 4.5 ignores -root-uid, and the root would be that of whoever builds.
    ...['-root-mode', '755', '-all-root'],
    // LZ4 is the quickest for an emulated processor to unpack.
    ...['-comp', 'lz4'],
    // By default it takes a quarter of all memory, and compares each file with all of its size.
    ...['-mem', '64M', '-no-duplicates'],
  ];
  // With -tar, mksquashfs 4.5 ignores -root-time and dates the root by the clock. This caps that
  // date, and none of ours.
  let newest = 0;
  for (const entry of tree.entries.values()) newest = Math.max(newest, dateOf(entry, latestTime));
  const env = { SOURCE_DATE_EPOCH: String(newest) };
  const child = spawn(program, args, { env, stdio: ['pipe', 'ignore', 'pipe'], signal });
  const [sent, output, closed] = await Promise.allSettled([
    pipeline(archive(tree, latestTime), child.stdin, { signal }),
    text(child.stderr),
    once(child, 'close'),
  ]);
  signal?.throwIfAborted();
  if (closed.status === 'rejected') throw closed.reason;
  // When we fail, mksquashfs complains of a short archive; when it fails, we see a broken pipe.
  const ourFault =
    sent.status === 'rejected' && !/EPIPE|ECONNRESET|PREMATURE/.test(sent.reason.code);
  if (ourFault) throw sent.reason;
  if (child.exitCode !== 0) {
    const message = output.status === 'fulfilled' ? output.value : '';
    throw new ExecError('mksquashfs', child.exitCode ?? String(child.signalCode), message);
  }
}
