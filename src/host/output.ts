// SPDX-License-Identifier: MIT
import { constants } from 'node:fs';
import { copyFile, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { exec } from './exec';
import { replaceFile } from './files';

/** Linux's, which Node does not name. */
const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

/**
 * replaceFile() for a large file in the user's own folder. It has no name until it is whole, so not
 * even SIGKILL leaves a part of it, on a file system that allows that.
 */
export async function replaceOutput(
  path: string,
  write: (temporary: string) => Promise<void>,
): Promise<void> {
  const file = await open(dirname(path), O_TMPFILE | constants.O_RDWR).catch(() => undefined);
  if (!file) return replaceFile(path, write);

  const nameless = `/proc/self/fd/${file.fd}`;
  try {
    await write(nameless);
    await replaceFile(path, async (temporary) => {
      // Node's link() cannot follow a symbolic link.
      await exec('ln', ['-L', '--', '/proc/self/fd/3', temporary], { fds: [file.fd] }).catch(() =>
        copyFile(nameless, temporary),
      );
    });
  } finally {
    await file.close();
  }
}
