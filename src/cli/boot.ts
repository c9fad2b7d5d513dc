// SPDX-License-Identifier: MIT
//
// From settings to an exit status. `ukl run` ends here, and so does a container.
import { openSync, writeSync } from 'node:fs';
import { checkBootFile } from '../bootfile';
import { UklError } from '../host/error';
import { type Launch, launchRecords, uklParameters } from '../image/launch';
import { CommandPort } from '../vm/command-port';
import { refuseMounted } from '../vm/disk';
import { type GuestEvents, memoryHint, runGuest } from '../vm/guest';
import { chooseAccel, type Machine } from '../vm/machine';
import { checkPorts } from '../vm/ports';
import { Restarts } from '../vm/restarts';
import { checkTap } from '../vm/tap';
import { OPTIONS } from './options';
import { say, warn } from './prepare';
import type { Settings } from './settings';
import { prepareStorage } from './storage';

/** The image and kernel of a built file are settled. */
const FIXED_BY_BUILD = [
  'node',
  'nodeArg',
  'with',
  'include',
  'omit',
  'shim',
  'kernelSource',
  'kernelConfig',
  'debugKernel',
  'tracing',
];

/** The part of a machine that depends on what ENTRY is. */
export interface Boot extends Pick<
  Machine,
  'kernel' | 'initramfs' | 'disks' | 'parameters' | 'subnet' | 'contained' | 'aliases'
> {
  launch: Launch;
  vmlinux?: string;
  onRecord?: GuestEvents['onRecord'];
  /** Restarts the application whenever that is due. */
  watch?: (restarts: Restarts, commands: CommandPort) => Promise<never>;
}

/** Only what the command line gives overrides what the file has stored. */
export function bootFromFile(
  file: string,
  args: string[],
  settings: Settings,
  given: Record<string, unknown>,
): Boot {
  const fixed = FIXED_BY_BUILD.find((name) => given[name] !== undefined);
  if (fixed) {
    const flag = /--[\w-]+/.exec(OPTIONS[fixed as keyof typeof OPTIONS].flags)![0];
    throw new UklError(`${flag} cannot change a built file`, `Give it to \`ukl build\`.`);
  }
  for (const name of ['watch', 'profile'] as const) {
    if (!settings[name]) continue;
    throw new UklError(
      `--${name} needs more than a built file`,
      'Give the script that it was built from.',
    );
  }
  const inUse = Object.keys(given).filter((name) => given[name]);
  checkBootFile(file, settings.memory, inUse);
  const mode = given.mode === undefined ? undefined : settings.mode;
  const switches = (['bypass', 'shortcuts', 'batch', 'unguarded'] as const)
    .filter((name) => given[name] !== undefined)
    .map((name) => `ukl.${name}=${Number(settings[name])}`);
  const program = mode === 'linux' ? ['ukl.exec='] : mode ? uklParameters({ mode }) : [];
  return {
    kernel: file,
    disks: [],
    parameters: [...program, ...switches],
    launch: { args: args.length > 0 ? args : undefined, env: settings.env, mode },
  };
}

/** Finds what would stop QEMU before any time is spent on building. */
async function checkMachine(settings: Settings): Promise<void> {
  const { network, publish, gdb } = settings;
  chooseAccel(settings);
  if (network.kind === 'tap') {
    if (publish.length > 0) {
      throw new UklError(
        '-p does not apply to a tap network',
        "Connect to the guest's own address.",
      );
    }
    checkTap(network.name);
  }
  const stub = gdb ? [{ ip: '127.0.0.1', host: gdb, protocol: 'tcp' as const }] : [];
  await checkPorts([...publish, ...stub]);
  await prepareStorage(settings);
  await refuseMounted(settings.disk);
}

function consoleWriter({ verbose, consoleLog }: Settings): (text: string) => void {
  let log: number | undefined;
  try {
    if (consoleLog) log = openSync(consoleLog, 'w');
  } catch (error) {
    throw new UklError(`--console-log: ${(error as Error).message}`);
  }
  return (text) => {
    if (verbose) process.stderr.write(text);
    if (log !== undefined) writeSync(log, text);
  };
}

export function noteUserNetwork(
  machine: Pick<Machine, 'network' | 'publish' | 'contained' | 'accel' | 'icount'>,
): void {
  const { network, publish, contained } = machine;
  if (network.kind !== 'user' || publish.length === 0 || chooseAccel(machine) !== 'kvm') return;
  const fix = contained
    ? 'give the container NET_ADMIN, /dev/net/tun and /dev/vhost-net'
    : 'use --network tap';
  say(`QEMU's user network can take more CPU for a request than ring 0 saves. For speed, ${fix}.`);
}

/** Runs the application to its end. `prepareBoot` is called once the machine is known to be sound. */
export async function runMachine(
  settings: Settings,
  prepareBoot: () => Boot | Promise<Boot>,
  commands = new CommandPort(),
): Promise<void> {
  await checkMachine(settings);
  const events = { onConsole: consoleWriter(settings), onWarning: warn };

  const tap =
    settings.network.kind === 'new tap'
      ? await (await import('./own-tap.js')).connectOwnTap(settings)
      : undefined;

  const boot = await prepareBoot();
  const machine: Machine = {
    ...settings,
    ...boot,
    ...tap,
    parameters: [...boot.parameters, ...settings.kernelArg],
    memoryMiB: settings.memory,
    dataDisks: settings.disk,
    // A volume inside another has to be mounted after it, and an earlier init does not sort them.
    volumes: settings.volume.toSorted((a, b) => a.guest.length - b.guest.length),
  };
  const launch = launchRecords({
    ...boot.launch,
    sidecars: settings.sidecar,
    workdir: settings.workdir,
    ...(tap && { files: tap.files }),
  });

  noteUserNetwork(machine);
  if (settings.gdb) {
    const command = ['gdb', boot.vmlinux, `-ex 'target remote 127.0.0.1:${settings.gdb}'`];
    process.stderr.write(`ukl: to debug: ${command.filter(Boolean).join(' ')}\n`);
  }
  const restarts = boot.watch && new Restarts(say);
  void boot.watch?.(restarts!, commands);
  const outcome = await runGuest(machine, launch, {
    ...events,
    commands,
    restarts,
    onRecord: boot.onRecord,
  });
  const { status, outOfMemory, cutShort } = outcome;
  if (outOfMemory) {
    process.stderr.write(`ukl: the application ran out of memory\n${memoryHint(machine)}\n`);
  }
  process.exitCode = status;
  // Output that still waits for a stalled reader would keep us alive against the signal.
  if (cutShort) process.exit();
}
