// SPDX-License-Identifier: MIT

/** A failure that the user can mend. The CLI prints it with no stack and exits with 125. */
export class UklError extends Error {
  override name = 'UklError';

  constructor(
    message: string,
    /** What to do about it. */
    readonly fix?: string,
  ) {
    super(message);
  }
}

/** The `code` of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Whether Node or a tool that we ran failed for want of disk space. */
export function isDiskFull(error: unknown): boolean {
  const code = errorCode(error);
  if (code === 'ENOSPC' || code === 'EDQUOT') return true;
  return error instanceof Error && /No space left on device|quota exceeded/i.test(error.message);
}
