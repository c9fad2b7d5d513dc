// SPDX-License-Identifier: MIT
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { cached } from '../host/cache';
import { isDiskFull, UklError } from '../host/error';
import { hashFile } from '../host/files';
import type { TaskOptions } from '../host/progress';

export interface Release {
  file: string;
  sha256: string;
}

/** The source for a machine without Debian's. The sum is from sha256sums.asc, beside the file. */
export const PINNED: Release = {
  file: 'linux-6.12.119.tar.xz',
  sha256: '143b287965acb9e270095b95894e59e2eba306d7e1f6b260d4ba74fca70c0333',
};

const KERNEL_ORG = 'https://cdn.kernel.org/pub/linux/kernel/v6.x';
const ALTERNATIVES =
  'Try again, set UKL_KERNEL_MIRROR to a mirror of that folder, or give --kernel-source a Linux 6.12 tarball.';

/** Fetches a release into the cache, once, and returns its path. */
export async function download({ file, sha256 }: Release, options: TaskOptions): Promise<string> {
  const url = `${(process.env.UKL_KERNEL_MIRROR || KERNEL_ORG).replace(/\/+$/, '')}/${file}`;
  const produce = async (dir: string): Promise<void> => {
    await save(url, join(dir, file), options);
    const actual = await hashFile(join(dir, file));
    if (actual !== sha256) {
      throw new UklError(`${url} has the SHA-256 ${actual}, not ${sha256}`, ALTERNATIVES);
    }
  };
  return join(await cached('downloads', sha256, produce, { signal: options.signal }), file);
}

async function save(url: string, path: string, { signal, onProgress }: TaskOptions): Promise<void> {
  const step = 'Downloading the kernel source';
  onProgress?.({ step });
  try {
    const { ok, status, headers, body } = await fetch(url, { signal });
    if (!ok || !body) throw new Error(`the server answered ${status}`);
    const total = Number(headers.get('content-length')) || undefined;
    const counted = async function* (): AsyncGenerator<Uint8Array> {
      let done = 0;
      for await (const chunk of body as AsyncIterable<Uint8Array>) {
        onProgress?.({ step, done: (done += chunk.length), total });
        yield chunk;
      }
    };
    await pipeline(counted, createWriteStream(path));
  } catch (error) {
    signal?.throwIfAborted();
    if (isDiskFull(error)) throw error;
    // fetch() says only "fetch failed", and keeps the reason in the cause.
    const reason = ((error as Error).cause ?? error) as Error;
    throw new UklError(`cannot download ${url}: ${reason.message}`, ALTERNATIVES);
  }
}
