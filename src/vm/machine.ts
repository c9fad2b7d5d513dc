// SPDX-License-Identifier: MIT
//
// From the description of a machine to QEMU's command line.
import { accessSync, constants, readFileSync } from 'node:fs';
import { UklError } from '../host/error';
import type { LaunchRecord } from '../image/launch';
import { RELAY_CARD } from './udp-relay';

export interface Publish {
  ip: string;
  host: number;
  guest: number;
  protocol: 'tcp' | 'udp';
}

export interface Volume {
  host: string;
  guest: string;
  readOnly: boolean;
}

export type Network = { kind: 'user' | 'isolated' } | { kind: 'tap'; name: string };

export interface Machine {
  kernel: string;
  /** Left out for a kernel that carries its own. */
  initramfs?: string;
  /** Read-only, in the order of /dev/vda, /dev/vdb and so on. */
  disks: string[];
  /** For the kernel's command line, after our own. */
  parameters: string[];
  memoryMiB: number;
  cpus: number;
  accel: 'auto' | 'kvm' | 'tcg';
  icount?: boolean;
  network: Network;
  publish: Publish[];
  volumes: Volume[];
  /** Have the kernel say all that it has to, not only its warnings. */
  verbose?: boolean;
  gdb?: number;
  qmp?: string;
}

/** QEMU inherits a socket for each, from descriptor 3 on. From 1, the index is the port's number. */
export const CHANNELS = ['console', 'control', 'stdin', 'stdout', 'stderr'] as const;

/** The addresses that QEMU's user network has by default. */
const USER_NETWORK = { address: '10.0.2.15', gateway: '10.0.2.2', nameserver: '10.0.2.3' };

export const diskDevice = (index: number): string => `/dev/vd${String.fromCharCode(97 + index)}`;

/** A comma ends the value of a QEMU option unless it is doubled. */
const quote = (value: string): string => value.replaceAll(',', ',,');

/** /dev/kvm can open on a processor that cannot run a guest, which then hangs without a word. */
function kvmLack(): string | undefined {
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
  return machine.icount
    ? ['-accel', 'tcg,thread=single', '-cpu', 'max', '-icount', 'shift=0']
    : ['-accel', 'tcg,thread=multi', '-cpu', 'max'];
}

function kernelCommandLine({ network, verbose, parameters }: Machine): string {
  return [
    'console=ttyS0',
    verbose ? 'loglevel=7' : 'loglevel=5',
    // Any oops panics, and a panic resets the machine at once, which -no-reboot turns into an exit.
    'oops=panic panic=-1 reboot=t',
    // A busy host delays the timer's first ticks, and the kernel would take it for broken.
    'no_timer_check',
    network.kind === 'tap' ? 'ip=dhcp' : 'ip=off',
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

/**
 * TCP goes to the guest's loopback address, so that it reaches a server on localhost as well as
 * one on every address. UDP cannot: the reply would come from another address, and be dropped.
 */
function forward({ protocol, ip, host, guest }: Publish): string {
  const address = protocol === 'tcp' ? '127.0.0.1' : USER_NETWORK.address;
  return `hostfwd=${protocol}:${ip}:${host}-${address}:${guest}`;
}

/** The published ports that QEMU cannot serve, and udp-relay.ts does. */
export function relayedPorts({ network, publish }: Machine): Publish[] {
  return publish.filter(({ protocol }) => protocol === 'udp' && network.kind === 'isolated');
}

/** The relay's wire is the descriptor after those of the channels. */
function relayArgs(machine: Machine): string[] {
  if (relayedPorts(machine).length === 0) return [];
  const { mac, mtu } = RELAY_CARD;
  return [
    ...['-netdev', `socket,id=relay,fd=${3 + CHANNELS.length}`],
    ...['-device', `virtio-net-pci,netdev=relay,romfile=,mac=${mac},host_mtu=${mtu}`],
  ];
}

function networkArgs(machine: Machine): string[] {
  const { network } = machine;
  const publish = machine.publish.filter((port) => !relayedPorts(machine).includes(port));
  const backEnd =
    network.kind === 'tap'
      ? ['tap', `ifname=${quote(network.name)}`, 'script=no', 'downscript=no']
      : ['user', 'ipv6=off', `restrict=${network.kind === 'isolated' ? 'on' : 'off'}`];
  // The user network has no offloads, so each packet is small and in one or two pieces. What lets
  // virtio handle large ones would only cost instructions.
  const framing = network.kind === 'tap' ? [] : ['mrg_rxbuf=off', 'indirect_desc=off'];
  return [
    ...['-netdev', [...backEnd, 'id=net', ...publish.map(forward)].join(',')],
    // No boot ROM: nothing boots from the network, and running one takes time.
    ...['-device', ['virtio-net-pci,netdev=net,romfile=', ...framing].join(',')],
  ];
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
    // The "pc" board computes its interrupt routes in ACPI bytecode, anew for every device.
    ...['-machine', 'q35,sata=off,smbus=off'],
    ...['-m', `${machine.memoryMiB}M`, '-smp', String(machine.cpus)],
    ...processorArgs(machine),
    ...['-kernel', machine.kernel, '-append', kernelCommandLine(machine)],
    ...(machine.initramfs ? ['-initrd', machine.initramfs] : []),
    ...machine.disks.flatMap(diskArgs),
    ...networkArgs(machine),
    ...machine.volumes.flatMap(volumeArgs),
    ...['-device', 'virtio-rng-pci'],
    ...debugArgs(machine),
  ];
}

/** The machine with its channels, and with init told to use them. */
export function qemuArguments(machine: Machine): string[] {
  const parameters = ['UKL_HOSTED=1', ...machine.parameters];
  return [...machineArguments({ ...machine, parameters }), ...channelArgs(), ...relayArgs(machine)];
}

/** What init must know of the machine. */
export function machineRecords(machine: Machine): LaunchRecord[] {
  const { network, volumes } = machine;
  const records = volumes.map(({ guest, readOnly }): LaunchRecord => [
    'volume',
    `${readOnly ? 'ro' : 'rw'}:${guest}`,
  ]);
  if (network.kind === 'tap') return records;
  if (relayedPorts(machine).length > 0) records.push(['relay', RELAY_CARD.address]);
  const { address, gateway, nameserver } = USER_NETWORK;
  // An isolated guest asks its own loopback, so that a lookup fails at once and does not time out.
  const resolver = network.kind === 'user' ? nameserver : '127.0.0.1';
  return [...records, ['address', address], ['gateway', gateway], ['nameserver', resolver]];
}
