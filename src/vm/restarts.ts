// SPDX-License-Identifier: MIT
//
// Under --watch the machine outlives its application, and init asks after each end what follows.
import { constants } from 'node:os';
import type { LaunchRecord } from '../image/launch';

const { SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGKILL } = constants.signals;

/** After one of these, the application's end is the run's. */
const FAREWELLS = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];

const STOP_SECONDS = 5;

export class Restarts {
  private send!: (record: LaunchRecord) => void;
  private isRunning = true;
  private isLeaving = false;
  private onEnd?: () => void;
  private onStart!: () => void;
  /** Resolves once the application's latest run has started. */
  started = new Promise<void>((resolve) => (this.onStart = resolve));

  constructor(private readonly say: (message: string) => void) {}

  connect(send: (record: LaunchRecord) => void): void {
    this.send = send;
  }

  receive(key: string, value: string): void {
    if (key === 'started' || key === 'restarted') this.onStart();
    if (key !== 'ended') return;
    this.isRunning = false;
    if (this.isLeaving) this.send(['restart', 0]);
    else if (this.onEnd) this.onEnd();
    else this.say(`the application ended with status ${value}. Waiting for a file to change.`);
  }

  /** Returns whether there is an application to take the signal. */
  noteSignal(number: number): boolean {
    const leaves = FAREWELLS.includes(number) && !this.isLeaving;
    if (leaves && !this.isRunning) this.send(['restart', 0]);
    this.isLeaving ||= leaves;
    return this.isRunning;
  }

  /** `meanwhile` runs while the application stops. */
  async restart(meanwhile: () => Promise<void>): Promise<void> {
    await Promise.all([this.stop(), meanwhile()]);
    if (this.isLeaving) return;
    this.isRunning = true;
    this.started = new Promise((resolve) => (this.onStart = resolve));
    this.send(['restart', 1]);
    await this.started;
  }

  private async stop(): Promise<void> {
    if (!this.isRunning) return;
    // It has outlived that signal.
    this.isLeaving = false;
    this.send(['signal', SIGTERM]);
    const timer = setTimeout(() => {
      this.say(`the application did not end within ${STOP_SECONDS} s of SIGTERM, and is killed`);
      this.send(['signal', SIGKILL]);
    }, STOP_SECONDS * 1000).unref();
    await new Promise<void>((resolve) => (this.onEnd = resolve));
    this.onEnd = undefined;
    clearTimeout(timer);
  }
}
