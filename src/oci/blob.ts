// SPDX-License-Identifier: MIT
//
// The layers of an OCI image: trees as compressed tar archives, which are named by their hashes.
import { createHash } from 'node:crypto';
import { createWriteStream, statSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { cached } from '../host/cache';
import { hashFile, statSignature } from '../host/files';
import type { TaskOptions } from '../host/progress';
import { KEEP_BYTES, keyOf } from '../image/layers';
import { archive } from '../image/tar';
import type { Tree } from '../image/tree';

export interface Layer {
  file: string;
  size: number;
  digest: string;
  /** The digest of the archive before it was compressed. */
  diffId: string;
}

const BLOB = 'layer.tar.gz';
const RECORD = 'layer.json';

/** Writes a layer into an empty folder. */
export async function writeLayer(tree: Tree, dir: string, { signal }: TaskOptions): Promise<Layer> {
  const file = join(dir, BLOB);
  const plain = createHash('sha256');
  function* content(): Generator<Buffer> {
    for (const chunk of archive(tree)) {
      plain.update(chunk);
      yield chunk;
    }
  }
  await pipeline(content, createGzip({ chunkSize: 1 << 20 }), createWriteStream(file), { signal });
  return {
    file,
    size: statSync(file).size,
    digest: `sha256:${await hashFile(file)}`,
    diffId: `sha256:${plain.digest('hex')}`,
  };
}

/** The same, compressed only if the cache lacks it. */
export async function cachedLayer(name: string, tree: Tree, task: TaskOptions): Promise<Layer> {
  const produce = async (dir: string): Promise<void> => {
    task.onProgress?.({ step: `Packing ${name} for the container` });
    const layer = await writeLayer(tree, dir, task);
    await writeFile(join(dir, RECORD), JSON.stringify({ ...layer, file: undefined }));
  };
  const key = [keyOf(tree), statSignature(__filename), process.versions.zlib].join();
  const dir = await cached('oci-layers', key, produce, { ...task, keepBytes: KEEP_BYTES });
  const record = JSON.parse(await readFile(join(dir, RECORD), 'utf8')) as Layer;
  return { ...record, file: join(dir, BLOB) };
}
