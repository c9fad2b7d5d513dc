// SPDX-License-Identifier: MIT

const KEEP = 64 * 1024;
const TRACE_LINES = 120;

/** The first line of an oops, or of a panic that had none. */
const CRASH =
  /^.*(BUG: |kernel BUG at|Oops: |general protection fault|PANIC: |Kernel panic - not syncing)/m;

/** Keeps the end of what the kernel said, to explain a run that went wrong. */
export class ConsoleLog {
  private text = '';

  /** Returns the warnings for the user, from the kernel or init, that `text` completes. */
  append(text: string): string[] {
    const lines = this.text.slice(this.text.lastIndexOf('\n') + 1) + text;
    this.text = (this.text + text).slice(-KEEP);
    return [...lines.matchAll(/ukl: warning: (.*)\n/g)].map(([, warning]) => warning!);
  }

  /** The panic's own message, if there has been one. */
  get panic(): string | undefined {
    return /Kernel panic - not syncing: (.*)/.exec(this.text)?.[1];
  }

  get killedForMemory(): boolean {
    return this.text.includes('Out of memory: Killed process');
  }

  /** From the start of the crash if there was one, else the last lines. */
  get trace(): string {
    const start = this.text.search(CRASH);
    const lines = this.text.slice(Math.max(start, 0)).trimEnd().split('\n');
    return (start < 0 ? lines.slice(-20) : lines.slice(0, TRACE_LINES)).join('\n');
  }
}
