// SPDX-License-Identifier: MIT
//
// One start of the application, in a guest or on the host.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { UklError } from '../host/error';
import { PROBE_MARK, PROBE_MS, type ProbeReport } from '../lib/compare-report';
import type { Address } from './load';

export interface Start {
  command: string[];
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  address: Address;
  /** The port on which the application is to listen, for messages. */
  port: number;
}

const LAST_LINES = 15;
/** These would push an error's message out of the last lines. */
const STACK_FRAME = /^ {4}at /;
const STOP_MS = 5000;

/** QEMU takes a connection whatever is in the guest, and ends it if nothing listens there. */
function isListening(address: Address): Promise<boolean> {
  const socket = connect(address);
  return new Promise<boolean>((resolve) => {
    socket.on('error', () => {}).on('close', () => resolve(false));
    socket.on('connect', () => socket.resume().setTimeout(1000, () => resolve(true)));
  }).finally(() => socket.destroy());
}

export class Server {
  /** The last of each thread. */
  readonly reports = new Map<string, ProbeReport>();
  private readonly child: ChildProcess;
  private readonly ended: Promise<unknown>;
  private readonly said: string[] = [];

  constructor(private readonly start: Start) {
    const [program, ...args] = start.command;
    const { cwd, env } = start;
    // A group of its own, so that its children can be ended with it.
    this.child = spawn(program!, args, {
      cwd,
      env,
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    this.ended = once(this.child, 'exit').catch(({ message }: Error) => this.said.push(message));
    this.child.stdout!.resume();
    createInterface(this.child.stderr!).on('line', (line) => this.hear(line));
    process.on('exit', this.kill);
  }

  get pid(): number {
    return this.child.pid!;
  }

  /** `hasBegun` says whether the time that it is given has begun to run. */
  async untilListening(
    seconds: number,
    hasBegun: () => Promise<boolean>,
    signal: AbortSignal,
  ): Promise<void> {
    const pause = async (): Promise<void> => {
      await sleep(100, undefined, { signal });
      await this.checkAlive();
    };
    while (!(await hasBegun())) await pause();
    const deadline = performance.now() + 1000 * seconds;
    while (!(await isListening(this.start.address))) {
      await pause();
      if (performance.now() < deadline) continue;
      throw this.failure(
        `nothing listens on port ${this.start.port} after ${seconds} s`,
        "Give -p the server's port, or --wait more seconds.",
      );
    }
  }

  async checkAlive(): Promise<void> {
    const status = this.child.exitCode ?? this.child.signalCode;
    if (status === null) return;
    // For its last words.
    await sleep(100);
    throw this.failure(
      `the application ended with ${status}`,
      'It must keep serving. Try it with `ukl run` first.',
    );
  }

  /** How many requests it has had in all. */
  async countRequests(): Promise<number> {
    const total = (): number => [...this.reports.values()].reduce((n, one) => n + one.requests, 0);
    let before;
    do {
      before = total();
      await sleep(3 * PROBE_MS);
    } while (total() !== before);
    return before;
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    await Promise.race([this.ended, sleep(STOP_MS, undefined, { ref: false })]);
    this.kill();
    process.off('exit', this.kill);
    await this.ended;
  }

  private readonly kill = (): void => {
    try {
      process.kill(-this.pid, 'SIGKILL');
    } catch {
      // All have ended.
    }
  };

  private hear(line: string): void {
    if (line.startsWith(PROBE_MARK)) {
      const report = JSON.parse(line.slice(PROBE_MARK.length)) as ProbeReport;
      this.reports.set(report.thread, report);
    } else if (line !== '' && !STACK_FRAME.test(line) && this.said.push(line) > LAST_LINES) {
      this.said.shift();
    }
  }

  private failure(what: string, fix: string): UklError {
    return new UklError([what, ...this.said.map((line) => `  ${line}`)].join('\n'), fix);
  }
}
