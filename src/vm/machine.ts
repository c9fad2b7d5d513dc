// SPDX-License-Identifier: MIT
//
// From the description of a machine to QEMU's command line.
import { accessSync, constants, readFileSync } from 'node:fs';
import { UklError } from '../host/error';
import type { LaunchRecord } from '../image/launch';
import { dataDiskArgs, type Disk } from './disk';
import {
  findsOwnAddress,
  localhostRecords,
  networkArgs,
  type Networking,
  networkRecords,
  relayArgs,
} from './network';
import { quote } from './option';

export interface Volume {
  host: string;
  guest: string;
  readOnly: boolean;
}

export const hidesSystem = (point: string): boolean =>
  /^\/(dev|proc|sys|etc|bin|lib|lib64|usr|usr\/lib|usr\/local)?$/.test(point);

/** What is different when the machine runs in a container. */
export interface Containment {
  /** The folder of QEMU's firmware and modules. */
  qemuFiles: string;
  /** native/qemu/, as built. */
  library: string;
  /** The emulator's cache of translated code, which by default grows to 1 GiB. */
  translationMiB?: number;
  /** The container's limit, if the guest's memory follows from it. */
  limitMiB?: number;
}

export interface Machine extends Networking {
  kernel: string;
  /** Left out for a kernel that carries its own. */
  initramfs?: string;
  /** Read-only, in the order of /dev/vda, /dev/vdb and so on. */
  disks: string[];
  /** Writable, and after those. */
  dataDisks?: Disk[];
  /** For the kernel's command line, after our own. */
  parameters: string[];
  memoryMiB: number;
  cpus: number;
  accel: 'auto' | 'kvm' | 'tcg';
  icount?: boolean;
  volumes: Volume[];
  /** Have the kernel say all that it has to, not only its warnings. */
  verbose?: boolean;
  gdb?: number;
  qmp?: string;
  contained?: Containment;
}

/** QEMU inherits a socket for each, from descriptor 3 on. From 1, the index is the port's number. */
export const CHANNELS = [
  'console',
  'control',
  'stdin',
  'stdout',
  'stderr',
  'clock',
  'commands',
] as const;

/** The descriptor after those of the channels. */
export const RELAY_WIRE = 3 + CHANNELS.length;

/** A container opens and closes ports through a monitor of its own. */
export const MONITOR_WIRE = RELAY_WIRE + 1;

export const diskDevice = (index: number): string => `/dev/vd${String.fromCharCode(97 + index)}`;

/** /dev/kvm can open on a processor that cannot run a guest, which then hangs without a word. */
export function kvmLack(): string | undefined {
  if (!/^flags.*\b(vmx|svm)\b/m.test(readFileSync('/proc/cpuinfo', 'utf8'))) {
    return 'this processor has no vmx or svm flag';
  }
  try {
    accessSync('/dev/kvm', constants.R_OK | constants.W_OK);
    return undefined;
  } catch {
    return '/dev/kvm cannot be opened';
  }
}

export function chooseAccel({ accel, icount }: Pick<Machine, 'accel' | 'icount'>): 'kvm' | 'tcg' {
  if (accel === 'kvm' && icount) {
    throw new UklError('--icount counts emulated instructions', 'Leave out --accel kvm.');
  }
  if (accel === 'tcg' || icount) return 'tcg';
  const lack = kvmLack();
  if (lack && accel === 'kvm') {
    throw new UklError(`--accel kvm: ${lack}`, 'Use --accel tcg, or see `ukl doctor`.');
  }
  return lack ? 'tcg' : 'kvm';
}

function processorArgs(machine: Machine): string[] {
  if (chooseAccel(machine) === 'kvm') return ['-accel', 'kvm', '-cpu', 'host'];
  // "max" has SMEP, SMAP and FSGSBASE. Counting instructions needs all CPUs on one thread.
  const size = machine.contained?.translationMiB;
  const tcg = size ? `tcg,tb-size=${size}` : 'tcg';
  return machine.icount
    ? ['-accel', `${tcg},thread=single`, '-cpu', 'max', '-icount', 'shift=0']
    : ['-accel', `${tcg},thread=multi`, '-cpu', 'max'];
}

function kernelCommandLine({ network, verbose, icount, parameters }: Machine): string {
  return [
    'console=ttyS0,115200',
    // QEMU holds only a few lines for us, and a busy host may keep us from reading them. The wait
    // is far shorter than this until the kernel has timed its delay loop.
    '8250_base.transmit_wait_us=100000000',
    // The keyboard is there for Ctrl-Alt-Del. Looking for a mouse would only slow the boot.
    'i8042.noaux',
    verbose ? 'loglevel=7' : 'loglevel=5',
    // Any oops panics, and a panic resets the machine at once, which -no-reboot turns into an exit.
    'oops=panic panic=-1 reboot=t',
    // A busy host delays the timer's first ticks, and the kernel would take it for broken.
    'no_timer_check',
    // The default follows the size of memory: with 1 GiB, the 98th handshake at once is dropped.
    'sysctl.net.ipv4.tcp_max_syn_backlog=8192',
    // Without this, init asks DHCP.
    ...(findsOwnAddress(network) ? [] : ['ip=off']),
    // A clock that counts instructions must not be put right, and needs no checking. The check
    // takes a billion instructions, during which timers are coarse and no packet is held.
    ...(icount ? ['UKL_CLOCK=off', 'tsc=reliable'] : []),
    ...parameters,
  ].join(' ');
}

function channelArgs(): string[] {
  const sockets = CHANNELS.flatMap((name, i) => ['-chardev', `socket,id=${name},fd=${3 + i}`]);
  const ports = CHANNELS.slice(1).flatMap((name, i) => [
    '-device',
    `virtserialport,chardev=${name},nr=${i + 1}`,
  ]);
  // The guest sets up two queues for each possible port, and the default is 31 ports.
  const bus = ['-device', `virtio-serial-pci,max_ports=${CHANNELS.length}`];
  return [...sockets, '-serial', 'chardev:console', ...bus, ...ports];
}

function diskArgs(path: string, i: number): string[] {
  const drive = `id=disk${i},if=none,format=raw,readonly=on,file.locking=off`;
  return [
    ...['-drive', `${drive},file.driver=file,file.filename=${quote(path)}`],
    ...['-device', `virtio-blk-pci,drive=disk${i},num-queues=1`],
  ];
}

function volumeArgs({ host, readOnly }: Volume, i: number): string[] {
  const share = `local,id=vol${i},security_model=none,multidevs=remap,path=${quote(host)}`;
  return [
    ...['-fsdev', readOnly ? `${share},readonly=on` : share],
    ...['-device', `virtio-9p-pci,fsdev=vol${i},mount_tag=vol${i}`],
  ];
}

/** Explains a failure of QEMU's, if it was that the PCI bus is full. Each volume takes a slot. */
export function slotFailure({ volumes }: Machine, said: string): UklError | undefined {
  if (!said.includes('no slot/function available')) return undefined;
  return new UklError(
    `the machine has no room for ${volumes.length} volumes`,
    'About 20 fit. Mount one folder that holds several of them.',
  );
}

function debugArgs({ gdb, qmp }: Machine): string[] {
  const monitor = ['-chardev', `socket,id=qmp,server=on,wait=off,path=${quote(qmp ?? '')}`];
  return [
    ...(gdb ? ['-gdb', `tcp:127.0.0.1:${gdb}`] : []),
    ...(qmp ? [...monitor, '-mon', 'chardev=qmp,mode=control'] : []),
  ];
}

/** The machine alone, with no console and no channels. */
export function machineArguments(machine: Machine): string[] {
  return [
    ...['-nodefaults', '-no-user-config', '-no-reboot', '-display', 'none'],
    ...(machine.contained ? ['-L', machine.contained.qemuFiles] : []),
    // The "pc" board computes its interrupt routes in ACPI bytecode, anew for every device.
    ...['-machine', 'q35,sata=off,smbus=off'],
    ...['-m', `${machine.memoryMiB}M`, '-smp', String(machine.cpus)],
    ...processorArgs(machine),
    ...['-kernel', machine.kernel, '-append', kernelCommandLine(machine)],
    ...(machine.initramfs ? ['-initrd', machine.initramfs] : []),
    ...machine.disks.flatMap(diskArgs),
    ...(machine.dataDisks ?? []).flatMap(dataDiskArgs),
    ...networkArgs(machine, { cpus: machine.cpus, kvm: chooseAccel(machine) === 'kvm' }),
    ...machine.volumes.flatMap(volumeArgs),
    ...['-device', 'virtio-rng-pci'],
    ...debugArgs(machine),
  ];
}

/** The machine with its channels, and with init told to use them. */
export function qemuArguments(machine: Machine): string[] {
  const parameters = ['UKL_HOSTED=1', ...machine.parameters];
  return [
    ...machineArguments({ ...machine, parameters }),
    ...channelArgs(),
    ...relayArgs(machine, RELAY_WIRE),
    ...(machine.contained
      ? ['-chardev', `socket,id=ports,fd=${MONITOR_WIRE}`, '-mon', 'chardev=ports,mode=control']
      : []),
  ];
}

/** What init must know of the machine. */
export function machineRecords(machine: Machine): LaunchRecord[] {
  const volumes = machine.volumes.map(({ guest, readOnly }): LaunchRecord => [
    'volume',
    `${readOnly ? 'ro' : 'rw'}:${guest}`,
  ]);
  const disks = (machine.dataDisks ?? []).map(({ guest }, i): LaunchRecord => [
    'disk',
    `${diskDevice(machine.disks.length + i)}:${guest}`,
  ]);
  return [...volumes, ...disks, ...networkRecords(machine)];
}

/** As in kernel/files/fs/9p/ukl_files.c. */
const MAX_IDS = 64;

/** What only a later init understands. */
export function laterRecords(machine: Machine): LaunchRecord[] {
  const ids = [process.geteuid!(), ...new Set([process.getegid!(), ...process.getgroups!()])];
  const records: LaunchRecord[] = [['serves-host', ''], ...localhostRecords(machine)];
  if (machine.volumes.length > 0) records.push(['host-ids', ids.slice(0, MAX_IDS).join()]);
  if (machine.contained) records.push(['contained', '']);
  return records;
}
