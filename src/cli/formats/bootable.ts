// SPDX-License-Identifier: MIT
import { type BootFile, describeBootFile, writeBootFile } from '../../bootfile';
import type { Format } from './format';

export const bootable = (format: BootFile['format']): Format => ({
  wrote: (path) => describeBootFile(path) !== undefined,
  async write(path, contents, task) {
    const { memoryMiB } = await writeBootFile(path, { ...contents, format }, task);
    return `Boot it with ${memoryMiB} MiB of memory or more.`;
  },
});
