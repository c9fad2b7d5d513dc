// SPDX-License-Identifier: MIT
//
// A tree as a tar archive. The same tree gives the same bytes.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { Header, type HeaderData } from 'tar/header';
import { Pax } from 'tar/pax';
import { UklError } from '../host/error';
import { readElf } from './elf';
import type { Entry, HostFile, Tree } from './tree';
import { translation } from './typescript';
import { patchV8 } from './v8-patch';

const BLOCK = 512;
const CHUNK = 1 << 20;

function* header(data: HeaderData): Generator<Buffer> {
  const plain = new Header({ uid: 0, gid: 0, size: 0, ...data });
  const { path, linkpath, size } = data;
  // Long or non-ASCII names and huge sizes travel in an extended header.
  if (plain.encode()) yield new Pax({ path, linkpath, size }).encode();
  yield plain.block!;
}

/** An extended header that gives the next file one permitted capability, of the first 32. */
function* capabilityHeader(capability: number): Generator<Buffer> {
  // struct vfs_cap_data, in its second revision.
  const value = Buffer.alloc(20);
  value.writeUInt32LE(0x02000000, 0);
  value.writeUInt32LE(2 ** capability, 4);
  // The library has no extended attributes. A record's length counts its own two digits.
  const field = ` SCHILY.xattr.security.capability=${value.toString('latin1')}\n`;
  const record = Buffer.from(`${field.length + 2}${field}`, 'latin1');
  const mtime = new Date(0);
  yield* header({ path: 'PaxHeader', type: 'ExtendedHeader', size: record.length, mtime });
  yield Buffer.concat([record], BLOCK);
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

const contentDates = new WeakMap<HostFile, number>();

/** Some second between 2001 and 2010. */
function contentDate(file: HostFile): number {
  if (!contentDates.has(file)) {
    const hash = createHash('sha256');
    for (const chunk of content(file)) hash.update(chunk);
    contentDates.set(file, 1e9 + (hash.digest().readUInt32BE() >>> 4));
  }
  return contentDates.get(file)!;
}

/** In seconds, of which squashfs keeps 32 bits. */
export function dateOf(entry: Entry, latestTime = 2 ** 32 - 1): number {
  if (entry.type === 'file' ? entry.undated : entry.type !== 'folder') return 0;
  if (entry.type === 'file' && entry.datedByContent)
    return Math.min(contentDate(entry), latestTime);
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
    const { mode = 0o644 } = entry;
    const { owner = 0, capability } = isFile ? entry : {};
    if (capability !== undefined) yield* capabilityHeader(capability);
    yield* header({ ...common, type: 'File', mode, uid: owner, gid: owner, size });
    yield* isFile ? content(entry) : [Buffer.from(entry.content)];
    if (size % BLOCK) yield Buffer.alloc(BLOCK - (size % BLOCK));
  }
}

export function* archive(tree: Tree, latestTime?: number): Generator<Buffer> {
  for (const [path, entry] of tree.entries) yield* member(path, entry, latestTime);
  yield Buffer.alloc(2 * BLOCK);
}
