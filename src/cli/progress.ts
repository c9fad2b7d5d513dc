// SPDX-License-Identifier: MIT
import { constants } from 'node:os';
import type { Progress, TaskOptions } from '../host/progress';

/** Work that is over sooner than this is not worth a word. */
const QUIET_MS = 500;
const REDRAW_MS = 100;
/** In a log, a long step repeats its line this often to show that it is alive. */
const LOG_MS = 30_000;
const BAR_WIDTH = 24;

export interface Screen {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

export function formatProgress({ step, done, total }: Progress, seconds: number): string {
  const clock = `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, '0')}`;
  if (!total) return `${step} ${done ? `(${done}) ` : ''}${clock}`;
  // A total may be an estimate, and only the end of the step proves 100%.
  const share = Math.min((done ?? 0) / total, 0.99);
  const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  return `${step} [${bar}] ${Math.floor(share * 100)}% ${clock}`;
}

/** One line that is redrawn on a terminal and gone afterwards; plain lines anywhere else. */
export function progressBar(screen: Screen = process.stderr): {
  update: (progress: Progress) => void;
  close: () => void;
} {
  const live = screen.isTTY && process.env.TERM !== 'dumb';
  let current: Progress | undefined;
  let began = 0;
  let shown: { step: string; at: number } | undefined;

  const timer = setInterval(() => {
    const now = Date.now();
    if (!current || (!shown && now - began < QUIET_MS)) return;
    const line = formatProgress(current, (now - began) / 1000);
    if (live) screen.write(`\r${line.slice(0, (screen.columns || 80) - 1)}\x1b[K`);
    else if (shown?.step !== current.step) screen.write(`ukl: ${current.step}\n`);
    else if (now - shown.at >= LOG_MS) screen.write(`ukl: ${line}\n`);
    else return;
    shown = { step: current.step, at: now };
  }, REDRAW_MS).unref();

  return {
    update(progress) {
      if (progress.step !== current?.step) began = Date.now();
      current = progress;
    },
    close() {
      clearInterval(timer);
      if (live && shown) screen.write('\r\x1b[K');
    },
  };
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Runs build steps under a progress bar. Ctrl-C stops them in good order, so that the next run
 * carries on where they were, and then ends ukl with 128 + the signal's number.
 */
export async function withProgress<T>(
  work: (task: Required<TaskOptions>) => Promise<T>,
): Promise<T> {
  const bar = progressBar();
  const controller = new AbortController();
  const stop = (name: NodeJS.Signals): void => controller.abort(name);
  // once(): a second Ctrl-C does not wait.
  for (const name of STOP_SIGNALS) process.once(name, stop);
  try {
    return await work({ signal: controller.signal, onProgress: bar.update });
  } finally {
    bar.close();
    for (const name of STOP_SIGNALS) process.off(name, stop);
    const { aborted, reason } = controller.signal as { aborted: boolean; reason: NodeJS.Signals };
    if (aborted) process.exit(128 + constants.signals[reason]);
  }
}
