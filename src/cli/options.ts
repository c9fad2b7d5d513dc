// SPDX-License-Identifier: MIT
//
// The one table of options. The command line, --help and the "ukl" key of package.json follow it.
import { type Command, Option } from 'commander';
import * as value from './values';

export interface OptionSpec<T = unknown> {
  flags: string;
  help: string;
  /** Left out for a switch. */
  parse?: value.Parser<T>;
  /** It may be given many times. */
  list?: true;
  default?: string;
}

/** What goes into the image or the kernel, and so applies to `ukl build` as well. */
export const IMAGE_OPTIONS = {
  env: {
    flags: '-e, --env <KEY[=VALUE]>',
    help: "set a variable; KEY alone passes the host's value",
    parse: value.variable,
    list: true,
  },
  envFile: {
    flags: '--env-file <FILE>',
    help: 'read variables from a file',
    parse: value.path,
    list: true,
  },
  workdir: {
    flags: '--workdir <DIR>',
    help: 'the working directory in the guest (default: /app)',
    parse: value.workdir,
  },
  nodeArg: {
    flags: '--node-arg <FLAG>',
    help: 'pass a flag to Node; only those whose names ukl has too need this',
    parse: value.nodeArg,
    list: true,
  },
  node: {
    flags: '--node <PATH>',
    help: 'the Node to put in the image (default: the one running ukl)',
    parse: value.program,
  },
  with: {
    flags: '--with <PROGRAM>',
    help: "put a host program and its libraries on the guest's PATH",
    parse: value.program,
    list: true,
  },
  include: {
    flags: '--include <HOST[:GUEST]>',
    help: 'copy a host file or folder, such as fonts, into the image',
    parse: value.include,
    list: true,
  },
  omit: {
    flags: '--omit <dev>',
    help: 'leave out the packages that only development needs',
    parse: value.choice('dev'),
  },
  sidecar: {
    flags: '--sidecar <COMMAND>',
    help: 'run a shell command in ring 3 until the application ends',
    parse: value.text,
    list: true,
  },
  disk: {
    flags: '--disk <FILE:GUEST[:SIZE]>',
    help: 'mount a disk image; with SIZE, a missing FILE is created',
    parse: value.disk,
    list: true,
  },
  mode: {
    flags: '--mode <ukl|linux>',
    help: 'linux is the same image with UKL off, as the baseline',
    parse: value.choice('ukl', 'linux'),
    default: 'ukl',
  },
  bypass: { flags: '--bypass', help: 'start every thread in bypass' },
  shortcuts: {
    flags: '--shortcuts',
    help: 'take the shortcuts on TCP sockets, and batch each turn of the event loop',
  },
  batch: { flags: '--batch', help: 'run node:net and node:http on the batched path' },
  unguarded: {
    flags: '--unguarded',
    help: 'leave SMEP and SMAP off for sidecars and children too',
  },
  shim: {
    flags: '--shim <FILE.c>',
    help: 'link a custom helper into the kernel',
    parse: value.path,
    list: true,
  },
  kernelSource: {
    flags: '--kernel-source <PATH>',
    help: 'build from another Linux 6.12 tree or tarball',
    parse: value.path,
  },
  kernelConfig: {
    flags: '--kernel-config <FILE>',
    help: "merge a fragment into the kernel's configuration",
    parse: value.path,
  },
  kernelArg: {
    flags: '--kernel-arg <PARAMETER>',
    help: "add to the kernel's command line",
    parse: value.text,
    list: true,
  },
  debugKernel: { flags: '--debug-kernel', help: 'use a kernel with its sanitizers on' },
  tracing: { flags: '--tracing', help: 'use a kernel with eBPF, kprobes and tracepoints' },
} as const satisfies Record<string, OptionSpec>;

/** What describes the virtual machine of `ukl run`. */
export const MACHINE_OPTIONS = {
  publish: {
    flags: '-p, --publish <[IP:]HOST:GUEST[/udp]>',
    help: 'forward a port; IP defaults to 127.0.0.1',
    parse: value.publish,
    list: true,
  },
  volume: {
    flags: '-v, --volume <HOST:GUEST[:ro]>',
    help: 'share a host folder',
    parse: value.volume,
    list: true,
  },
  memory: {
    flags: '-m, --memory <SIZE>',
    help: 'such as 512M, 2g, or a number of MiB',
    parse: value.memory,
    default: '1G',
  },
  cpus: {
    flags: '--cpus <N>',
    help: 'the number of processors',
    parse: value.integer(1, 64),
    default: '1',
  },
  network: {
    flags: '--network <user|isolated|tap[:NAME]>',
    help: 'user can reach out; isolated has only the published ports; tap is the fastest',
    parse: value.network,
    default: 'user',
  },
  ownLocalhost: {
    flags: '--own-localhost',
    help: "keep localhost inside the guest; by default a free port there is the host's",
  },
  name: {
    flags: '--name <NAME>',
    help: "the guest's name for ps and exec (default: the application's)",
    parse: value.name,
  },
  watch: { flags: '--watch', help: 'restart the application when its files change' },
  profile: {
    flags: '--profile <FILE>',
    help: 'write a profile of the run, from JavaScript down to the kernel',
    parse: value.path,
  },
  accel: {
    flags: '--accel <auto|kvm|tcg>',
    help: 'auto is KVM where it works, else emulation',
    parse: value.choice('auto', 'kvm', 'tcg'),
    default: 'auto',
  },
  icount: { flags: '--icount', help: "make the guest's clock count instructions, 1 ns each" },
  verbose: { flags: '--verbose', help: "show the kernel's console on standard error" },
  consoleLog: {
    flags: '--console-log <FILE>',
    help: "write the kernel's console to a file",
    parse: value.path,
  },
  gdb: { flags: '--gdb <PORT>', help: 'open a debugger stub on loopback', parse: value.port },
  qmp: {
    flags: '--qmp <SOCKET>',
    help: "open QEMU's monitor on a Unix socket",
    parse: value.path,
  },
} as const satisfies Record<string, OptionSpec>;

/** Those of the machine that an OCI image stores, with what they mean there. */
export const CONTAINER_OPTIONS = {
  publish: {
    ...MACHINE_OPTIONS.publish,
    help: "oci: declare a port; HOST is the container's, on all its addresses",
    parse: value.publishAt('0.0.0.0'),
  },
  memory: {
    ...MACHINE_OPTIONS.memory,
    help: "oci: the guest's memory, if the container has no limit",
  },
  cpus: {
    ...MACHINE_OPTIONS.cpus,
    help: "oci: the guest's processors, if the container has no limit",
  },
} as const satisfies Record<string, OptionSpec>;

export const BUILD_OPTIONS = {
  sbom: {
    flags: '--sbom <FILE>',
    help: 'list all that is in the file, as CycloneDX',
    parse: value.path,
  },
} as const satisfies Record<string, OptionSpec>;

/** Those of `ukl run`. */
export const OPTIONS = { ...MACHINE_OPTIONS, ...IMAGE_OPTIONS };

/** Adds options to a command. It gets their text as given, for `readSettings` to interpret. */
export function addOptions(command: Command, table: Record<string, OptionSpec>): Command {
  for (const spec of Object.values(table)) {
    const help = spec.default ? `${spec.help} (default: ${spec.default})` : spec.help;
    const option = new Option(spec.flags, help);
    if (spec.list) option.argParser((text, earlier: string[] = []) => [...earlier, text]);
    command.addOption(option);
    // For turning off what package.json turns on.
    if (!spec.parse) command.addOption(new Option(spec.flags.replace('--', '--no-')).hideHelp());
  }
  return command;
}
