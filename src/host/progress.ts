// SPDX-License-Identifier: MIT

export interface Progress {
  step: string;
  done?: number;
  total?: number;
}

/** What every long step accepts. */
export interface TaskOptions {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}
