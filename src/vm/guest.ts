// SPDX-License-Identifier: MIT
//
// One run of a guest, from boot to exit status. Success is a message from init on the control
// channel, so a machine that stops in any other way has failed. The other end is native/init/control.c.
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { nativeArtifacts } from '../host/artifacts';
import { UklError } from '../host/error';
import { encodeRecords, type LaunchRecord } from '../image/launch';
import type { CommandPort } from './command-port';
import { ConsoleLog } from './console';
import { lockFailure } from './disk';
import { laterRecords, type Machine, machineRecords, slotFailure } from './machine';
import type { Monitor } from './monitor';
import { type Qemu, startQemu } from './qemu';
import type { Restarts } from './restarts';
import { Stdio } from './stdio';
import { VolumeWatches } from './volume-watches';

export const FORWARDED = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
const { SIGABRT, SIGINT, SIGKILL } = constants.signals;

/** How long to wait, in seconds. Each limit is far beyond what an emulated guest needs. */
const PATIENCE = {
  /** Before we say that the application has not started. A slow host can need longer than this. */
  quiet: 30,
  /** For the application to start. */
  boot: 300,
  /** For init to confirm that it has passed on a signal. */
  signal: 20,
  /** For a panic to finish its trace and reset the machine. */
  panic: 10,
};

export interface GuestEvents {
  /** Receives the kernel's console. */
  onConsole?: (text: string) => void;
  onWarning?: (message: string) => void;
  /** Is connected once the application has started. */
  commands?: CommandPort;
  /** With this, the application's end is not the machine's. */
  restarts?: Restarts;
  /** Hears all that init says. */
  onRecord?: (key: string, value: string, monitor: Monitor) => void;
}

export interface Outcome {
  /** As a shell would give it. */
  status: number;
  /** The application ended for want of memory. */
  outOfMemory: boolean;
  /** A signal ended the run without the application's having a say. */
  cutShort: boolean;
}

function onRecords(socket: Socket, handle: (key: string, value: string) => void): void {
  let partial = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    const records = (partial + text).split('\0');
    partial = records.pop()!;
    for (const record of records) {
      const split = record.indexOf('=');
      handle(record.slice(0, split), record.slice(split + 1));
    }
  });
}

/** As native/include/ukl_clock.h has it. */
function timeOfDay(): Buffer {
  const nanoseconds = Buffer.alloc(8);
  nanoseconds.writeBigInt64LE(BigInt(Date.now()) * 1_000_000n);
  return nanoseconds;
}

class Guest {
  private readonly qemu: Qemu;
  private readonly stdio: Stdio;
  private readonly watches: VolumeWatches;
  private readonly log = new ConsoleLog();
  private readonly deadlines = new Map<keyof typeof PATIENCE, NodeJS.Timeout>();
  /** Init has its settings, and will read whatever we send after them. */
  private launched = false;
  /** Of init. A built file keeps the one that it was built with. */
  private version = 0;
  private started = false;
  /** The bytes of output and error that init has sent in all. */
  private expected: number[] = [];
  private reported?: number;
  /** Set when it is we who end the machine. */
  private verdict?: number | UklError;

  constructor(
    private readonly machine: Machine,
    private readonly launch: LaunchRecord[],
    library: string | undefined,
    private readonly events: GuestEvents,
  ) {
    this.qemu = startQemu(machine, library);
    const { channels } = this.qemu;
    this.stdio = new Stdio(channels, {
      send: (record) => this.send(record),
      // The guest's terminal raises the signal. Signal 0 only checks that the guest is alive.
      onInterruptKey: () => this.signal(0, SIGINT),
      onOutput: () => this.finishIfComplete(),
    });
    const notify = (event: string): void => this.send(['changed', event]);
    this.watches = new VolumeWatches(machine.volumes, notify, events.onWarning);
    events.restarts?.connect((record) => this.send(record));
    onRecords(channels.control, (key, value) => this.receive(key, value));
    channels.clock.on('data', () => channels.clock.write(timeOfDay()));
    channels.console.setEncoding('utf8').on('data', (raw: string) => {
      const text = raw.replaceAll('\r', '');
      events.onConsole?.(text);
      for (const warning of this.log.append(text)) events.onWarning?.(warning);
      if (this.log.panic) this.expect('panic', () => this.qemu.kill());
    });
    this.expect('quiet', () => events.onWarning?.(this.slowStart()));
    // A debugger may hold the machine for as long as it likes.
    if (!machine.gdb) this.expect('boot', () => this.end(this.failure('did not finish booting')));
  }

  async wait(): Promise<Outcome> {
    const forward = (name: NodeJS.Signals): void => this.signal(constants.signals[name]);
    for (const name of FORWARDED) process.on(name, forward);
    try {
      const { console, control } = this.qemu.channels;
      const heard = [console, control].map(
        (socket) => new Promise((done) => socket.on('close', done)),
      );
      const [qemuFailure] = await Promise.all([this.qemu.ended, ...heard]);
      return this.conclude(qemuFailure);
    } finally {
      for (const name of FORWARDED) process.off(name, forward);
      for (const timer of this.deadlines.values()) clearTimeout(timer);
      this.stdio.stop();
      this.watches.close();
      this.qemu.channels.stdin.destroy();
    }
  }

  private send(...records: LaunchRecord[]): void {
    this.qemu.channels.control.write(encodeRecords(records));
  }

  private receive(key: string, value: string): void {
    this.watches.receive(key, value);
    this.events.onRecord?.(key, value, this.qemu.monitor);
    this.events.restarts?.receive(key, value);
    if (key === 'hello') {
      this.version = Number(value);
      this.sendSettings();
    } else if (key === 'started') {
      this.started = true;
      this.met('quiet');
      this.met('boot');
      this.stdio.start();
      if (this.version >= 3) this.events.commands?.connect(this.qemu.channels.commands);
      else this.events.commands?.refuse('its file is from an earlier ukl. Build it again.');
    } else if (key === 'time') {
      // The init of an earlier built file has no clock port. It gets its own mark back.
      this.send(['time', `${Date.now()} ${value}`]);
    } else if (key === 'signalled' || key === 'ended') {
      this.met('signal');
    } else if (key === 'error') {
      this.end(new UklError(`the guest ${value}`));
    } else if (key === 'output') {
      this.expected = value.split(' ').map(Number);
    } else if (key === 'exit') {
      this.reported = Number(value);
      this.finishIfComplete();
    }
  }

  private sendSettings(): void {
    const { machine, version } = this;
    if (version === 0) this.warnOfEarlyFile();
    this.send(['time', Date.now()], ...machineRecords(machine), ...this.stdio.records());
    // An earlier init would refuse a setting that it does not know.
    if (version >= 2) this.send(['clock-port', '']);
    if (version >= 3) this.send(...laterRecords(machine));
    if (this.events.restarts) this.send(['restarts', '']);
    this.send(...this.launch, ['start', '']);
    this.launched = true;
  }

  /** A built file keeps its kernel and its init, and the first ones kept locks to themselves. */
  private warnOfEarlyFile(): void {
    const { kernel, volumes } = this.machine;
    if (volumes.length === 0) return;
    this.events.onWarning?.(
      `${kernel} is from an earlier ukl, whose locks in a volume hold in the guest alone. ` +
        'Build it again before anything else uses the files that it locks.',
    );
  }

  /** Passes a signal on. If nobody is there to take it, the run ends as if by `fatal`. */
  private signal(number: number, fatal = number): void {
    if (!this.launched) return this.end(128 + fatal);
    if (this.events.restarts?.noteSignal(fatal) === false) return;
    this.send(['signal', number]);
    this.expect('signal', () => this.end(128 + fatal));
  }

  private expect(what: keyof typeof PATIENCE, otherwise: () => void): void {
    if (!this.deadlines.has(what)) {
      this.deadlines.set(what, setTimeout(otherwise, PATIENCE[what] * 1000));
    }
  }

  private met(what: keyof typeof PATIENCE): void {
    clearTimeout(this.deadlines.get(what));
    this.deadlines.delete(what);
  }

  private finishIfComplete(): void {
    const complete = this.expected.every((bytes, i) => this.stdio.received[i]! >= bytes);
    if (this.reported !== undefined && complete) this.end(this.reported);
  }

  private end(verdict: number | UklError): void {
    this.verdict ??= verdict;
    this.qemu.kill();
  }

  private slowStart(): string {
    const stage = this.launched ? 'its init is still at work' : 'its kernel has not reached init';
    const next = this.machine.gdb
      ? 'A debugger may be holding it.'
      : `ukl gives up after ${PATIENCE.boot} s. --verbose shows the kernel's console.`;
    return `the guest has not started after ${PATIENCE.quiet} s: ${stage}. ${next}`;
  }

  private failure(what: string): UklError {
    const { trace } = this.log;
    const starved = /out of memory|deadlocked on memory/i.test(trace);
    const fix = starved ? memoryHint(this.machine) : "--verbose shows the kernel's whole console.";
    return new UklError(`the guest ${what}\n${trace}`.trimEnd(), fix);
  }

  private conclude(qemuFailure: string | undefined): Outcome {
    const { verdict, log, stdio } = this;
    if (log.panic) throw this.failure(`kernel panicked: ${log.panic}`);
    if (verdict instanceof UklError) throw verdict;
    if (verdict === undefined) {
      if (qemuFailure) {
        const { machine } = this;
        const known =
          lockFailure(machine.dataDisks ?? [], qemuFailure) ?? slotFailure(machine, qemuFailure);
        throw known ?? new UklError(qemuFailure);
      }
      throw this.failure(`stopped ${this.started ? 'with no exit status' : 'while booting'}`);
    }
    if (stdio.writeError)
      throw new UklError(`cannot write the output: ${stdio.writeError.message}`);
    const outOfMemory =
      (verdict === 128 + SIGKILL && log.killedForMemory) ||
      (verdict === 128 + SIGABRT && stdio.heapExhausted);
    return { status: verdict, outOfMemory, cutShort: verdict !== this.reported };
  }
}

export function memoryHint({ memoryMiB, contained }: Machine): string {
  const has = `The guest has ${memoryMiB} MiB`;
  if (contained?.limitMiB)
    return `${has} of the container's ${contained.limitMiB}. Raise that limit.`;
  return `${has}. Give it more, such as -m ${memoryMiB * 2}M${contained ? ' in UKL_OPTIONS' : ''}.`;
}

/** Boots a machine and runs its application on this process's streams and signals. */
export async function runGuest(
  machine: Machine,
  launch: LaunchRecord[],
  events: GuestEvents = {},
): Promise<Outcome> {
  const needed = machine.publish.length > 0 || machine.volumes.length > 0 || machine.contained;
  const library = needed
    ? (machine.contained?.library ?? (await nativeArtifacts()).qemu)
    : undefined;
  return new Guest(machine, launch, library, events).wait();
}
