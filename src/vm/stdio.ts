// SPDX-License-Identifier: MIT
//
// Joins our standard streams to the guest's. The other end is native/init/streams.c.
import { fstatSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { isatty } from 'node:tty';
import type { LaunchRecord } from '../image/launch';
import type { Qemu } from './qemu';

const CTRL_C = 3;
const HEAP_EXHAUSTED = 'JavaScript heap out of memory';

export interface StdioEvents {
  send(record: LaunchRecord): void;
  /** Ctrl-C was typed on a raw terminal, where it raises no signal. */
  onInterruptKey(): void;
  onOutput(): void;
}

/** A background job that reads its terminal, or sets its mode, is stopped. */
function inBackground(): boolean {
  const stat = readFileSync('/proc/self/stat', 'utf8');
  const [, , group, , , foreground] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return foreground !== '-1' && foreground !== group;
}

function sameFile(a: number, b: number): boolean {
  const [first, second] = [a, b].map((fd) => fstatSync(fd, { bigint: true }));
  return first!.dev === second!.dev && first!.ino === second!.ino;
}

export class Stdio {
  /** Bytes taken from the guest's output and error. */
  readonly received = [0, 0];
  /** V8 has said that it reached its heap limit, which it derives from the guest's memory. */
  heapExhausted = false;
  /** Output was lost for another reason than that its reader left. */
  writeError?: Error;

  private readonly terminals = [0, 1, 2].filter((fd) => isatty(fd));
  private readonly readsInput = !isatty(0) || !inBackground();
  /** In a pipeline, another program may be using the terminal, so its mode is left alone. */
  private readonly raw = isatty(0) && isatty(1) && this.readsInput;
  private readonly screen = [process.stdout, process.stderr].find((stream) => stream.isTTY);
  private started = false;

  constructor(
    private readonly channels: Qemu['channels'],
    private readonly events: StdioEvents,
  ) {
    this.forwardOutput(1, channels.stdout, process.stdout);
    this.forwardOutput(2, channels.stderr, process.stderr);
  }

  /** Tells init what kind of streams to make. */
  records(): LaunchRecord[] {
    const records: LaunchRecord[] = [];
    if (this.terminals.length > 0) records.push(['terminal', this.terminals.join('')]);
    if (this.screen) records.push(this.size(), ['env', `TERM=${process.env.TERM ?? 'xterm'}`]);
    if (this.raw) records.push(['raw', '']);
    if (sameFile(1, 2)) records.push(['merge', '']);
    return records;
  }

  /** Call once the application is running. Until then Ctrl-C must still raise a signal. */
  start(): void {
    this.started = true;
    this.screen?.on('resize', this.resize);
    if (this.screen) this.resize();
    if (this.raw) process.stdin.setRawMode(true);
    if (this.readsInput) this.forwardInput();
  }

  stop(): void {
    this.screen?.off('resize', this.resize);
    if (!this.started || !this.readsInput) return;
    if (this.raw) process.stdin.setRawMode(false);
    process.stdin.destroy();
  }

  private size(): LaunchRecord {
    return ['size', `${this.screen!.rows} ${this.screen!.columns}`];
  }

  private readonly resize = (): void => this.events.send(this.size());

  private forwardInput(): void {
    let total = 0;
    const end = (): void => this.events.send(['end-input', total]);
    process.stdin.on('data', (chunk: Buffer) => {
      total += chunk.length;
      if (this.raw && chunk.includes(CTRL_C)) this.events.onInterruptKey();
    });
    process.stdin.on('end', end).on('error', end).pipe(this.channels.stdin, { end: false });
  }

  private forwardOutput(fd: 1 | 2, from: Socket, to: NodeJS.WriteStream): void {
    let tail = '';
    from.on('data', (chunk: Buffer) => {
      this.received[fd - 1]! += chunk.length;
      const recent = tail + chunk.toString('latin1');
      this.heapExhausted ||= recent.includes(HEAP_EXHAUSTED);
      tail = recent.slice(-HEAP_EXHAUSTED.length);
      this.events.onOutput();
    });
    from.pipe(to, { end: false });
    to.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EPIPE' && error.code !== 'ECONNRESET') this.writeError ??= error;
      this.events.send(['break', fd]);
      from.unpipe(to).resume();
    });
  }
}
