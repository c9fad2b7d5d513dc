// SPDX-License-Identifier: MIT
//
// What init is told, and what the kernel is told. The reader is native/init/launch.c.
import { UklError } from '../host/error';
import { GUEST_CALL_LAYER } from './system';

/** A link, in every image, to the program that gets ring 0. */
export const UKL_PROGRAM = '/etc/ukl-program';

export const DEFAULT_WORKDIR = '/app';

export const DEFAULT_ENV = { PATH: '/usr/local/bin:/usr/bin:/bin', HOME: '/root' };

/** MAX_ARG_STRLEN: the most that execve() takes in one argument or variable, with its NUL. */
const MAX_STRING = 128 * 1024;

export interface Switches {
  mode: 'ukl' | 'linux';
  bypass?: boolean;
  shortcuts?: boolean;
  batch?: boolean;
  unguarded?: boolean;
}

/** A single file that init writes into the guest. */
export interface GuestFile {
  path: string;
  mode: number;
  content: Buffer;
  readOnly?: boolean;
}

/** Whatever is left out keeps the value that a built image has stored. */
export interface Launch {
  /** Block devices, or files in the initramfs. Topmost first. */
  layers?: string[];
  /** The program, and its script. */
  command?: string[];
  args?: string[];
  env?: Record<string, string>;
  sidecars?: string[];
  /** Where to mount the disks that the machine is found to have. */
  disks?: string[];
  workdir?: string;
  hostname?: string;
  files?: GuestFile[];
  mode?: Switches['mode'];
}

export type LaunchRecord = [key: string, value: string | number];

export function encodeRecords(records: LaunchRecord[]): Buffer {
  return Buffer.from(records.map(([key, value]) => `${key}=${value}\0`).join(''));
}

function checked(what: string, value: string): string {
  if (value.includes('\0')) throw new UklError(`${what} has a NUL character in it`);
  if (Buffer.byteLength(value) >= MAX_STRING) {
    throw new UklError(`${what} is over Linux's limit of 128 KiB`, 'Pass it in a file.');
  }
  return value;
}

export function launchRecords(launch: Launch): LaunchRecord[] {
  const { layers = [], command = [], args, env = {}, sidecars = [], workdir, mode } = launch;
  const records: LaunchRecord[] = [];
  for (const layer of layers) records.push(['layer', layer]);
  for (const path of launch.disks ?? []) records.push(['disk', `:${path}`]);
  for (const word of command) records.push(['command', checked('the command', word)]);
  if (args) records.push(['clear-args', '']);
  for (const arg of args ?? []) records.push(['arg', checked('an argument', arg)]);
  for (const [name, value] of Object.entries(env)) {
    records.push(['env', checked(`the variable ${name}`, `${name}=${value}`)]);
  }
  for (const sidecar of sidecars) records.push(['sidecar', checked('a sidecar', sidecar)]);
  if (workdir) records.push(['workdir', checked('--workdir', workdir)]);
  if (launch.hostname) records.push(['hostname', launch.hostname]);
  for (const file of launch.files ?? []) {
    records.push(['file', `${file.mode.toString(8)}:${file.content.toString('hex')}:${file.path}`]);
    if (file.readOnly) records.push(['fixed', file.path]);
  }
  if (mode) records.push(['preload', mode === 'ukl' ? GUEST_CALL_LAYER : '']);
  return records;
}

/** The kernel parameters that turn UKL on. Without them the kernel is stock. */
export function uklParameters({ mode, bypass, shortcuts, batch, unguarded }: Switches): string[] {
  // This one is for init, and applies in both modes.
  const batched = batch ? ['ukl.batch=1'] : [];
  if (mode === 'linux') return batched;
  return [
    ...batched,
    `ukl.exec=${UKL_PROGRAM}`,
    ...(bypass ? ['ukl.bypass=1'] : []),
    ...(shortcuts ? ['ukl.shortcuts=1'] : []),
    ...(unguarded ? ['ukl.unguarded=1'] : []),
  ];
}
