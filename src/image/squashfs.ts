// SPDX-License-Identifier: MIT
//
// Packs a tree by streaming it to mksquashfs as a tar archive, which needs neither root nor a
// staging copy, and lets us rewrite a file on its way in.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { Header, type HeaderData } from 'tar/header';
import { Pax } from 'tar/pax';
import { UklError } from '../host/error';
import { ExecError, which } from '../host/exec';
import { installHint } from '../host/packages';
import { readElf } from './elf';
import type { Entry, HostFile, Tree } from './tree';
import { translation } from './typescript';
import { patchV8 } from './v8-patch';

export interface PackOptions {
  /** In seconds. Files that are newer get this date. */
  latestTime?: number;
  signal?: AbortSignal;
}

const BLOCK = 512;
const CHUNK = 1 << 20;

function* header(data: HeaderData): Generator<Buffer> {
  const plain = new Header({ uid: 0, gid: 0, size: 0, ...data });
  const { path, linkpath, size } = data;
  // Long or non-ASCII names and huge sizes travel in an extended header.
  if (plain.encode()) yield new Pax({ path, linkpath, size }).encode();
  yield plain.block!;
}

function* content({ source, size, v8 }: HostFile): Generator<Buffer> {
  const changed = (): UklError =>
    new UklError(
      `${source} shrank while it was being packed`,
      'Try again, or list it in .uklignore.',
    );
  if (v8) {
    const binary = readFileSync(source);
    if (binary.length < size) throw changed();
    patchV8(binary, readElf(source)?.code ?? []);
    yield binary.subarray(0, size);
    return;
  }
  const fd = openSync(source, 'r');
  try {
    for (let left = size; left > 0;) {
      const chunk = Buffer.allocUnsafe(Math.min(left, CHUNK));
      const read = readSync(fd, chunk);
      if (read === 0) throw changed();
      left -= read;
      yield chunk.subarray(0, read);
    }
  } finally {
    closeSync(fd);
  }
}

/** In seconds, of which squashfs keeps 32 bits. */
function dateOf(entry: Entry, latestTime = 2 ** 32 - 1): number {
  if (entry.type === 'file' ? entry.undated : entry.type !== 'folder') return 0;
  const { mtimeMs = 0 } = entry as { mtimeMs?: number };
  return Math.max(0, Math.min(Math.floor(mtimeMs / 1000), latestTime));
}

function* member(path: string, entry: Entry, latestTime?: number): Generator<Buffer> {
  const common = { path: path.slice(1), mtime: new Date(dateOf(entry, latestTime) * 1000) };
  if (entry.type === 'folder') {
    yield* header({ ...common, type: 'Directory', mode: entry.mode });
  } else if (entry.type === 'link') {
    yield* header({ ...common, type: 'SymbolicLink', mode: 0o777, linkpath: entry.target });
  } else if (entry.type === 'file' && entry.strippedFor) {
    const text = translation(entry.source, entry.strippedFor);
    yield* member(path, { type: 'text', content: text });
  } else {
    const isFile = entry.type === 'file';
    const size = isFile ? entry.size : Buffer.byteLength(entry.content);
    yield* header({ ...common, type: 'File', mode: isFile ? entry.mode : 0o644, size });
    yield* isFile ? content(entry) : [Buffer.from(entry.content)];
    if (size % BLOCK) yield Buffer.alloc(BLOCK - (size % BLOCK));
  }
}

function* archive(tree: Tree, latestTime?: number): Generator<Buffer> {
  for (const [path, entry] of tree.entries) yield* member(path, entry, latestTime);
  yield Buffer.alloc(2 * BLOCK);
}

export async function writeSquashfs(tree: Tree, file: string, options: PackOptions): Promise<void> {
  const { latestTime, signal } = options;
  const program = which('mksquashfs');
  if (!program) throw new UklError('mksquashfs is not installed', installHint('mksquashfs'));

  const args = [
    ...['-', file, '-tar', '-quiet', '-no-progress', '-exit-on-error', '-no-xattrs'],
    ...['-root-mode', '755', '-root-uid', '0', '-root-gid', '0'],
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
