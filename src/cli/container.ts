// SPDX-License-Identifier: MIT
//
// What an image of `ukl build --format oci` runs: `ukl run` on its built file, with the settings
// that the container implies. Every argument is the application's.
import { Command } from 'commander';
import { existsSync, readFileSync } from 'node:fs';
import * as inspector from 'node:inspector';
import { constants, hostname } from 'node:os';
import { containerEnvironment, onCommands, tapOffer } from '../container/inherited';
import * as layout from '../container/layout';
import {
  guestCpus,
  guestMemory,
  readLimits,
  translationMiB,
  usableCpus,
} from '../container/limits';
import { type Mount, readMounts } from '../container/mount-table';
import { ownAddresses } from '../container/links';
import { connect, type Connected } from '../container/network';
import { followPorts, type SetPorts } from '../container/ports';
import { relaySockets } from '../container/socket-relay';
import { userPorts } from '../container/user-ports';
import { optionWords } from '../container/option-words';
import { type Mounted, passMounts } from '../container/volumes';
import { UklError } from '../host/error';
import { chooseAccel, type Containment, kvmLack } from '../vm/machine';
import { CommandPort } from '../vm/command-port';
import { addressesOf, findsOwnAddress, type Publish } from '../vm/network';
import { relay } from './guests';
import { type Boot, bootFromFile, runMachine } from './boot';
import { runCommand } from './failure';
import { addOptions, CONTAINER_OPTIONS, OPTIONS } from './options';
import { warn } from './prepare';
import { readSettings, type Settings } from './settings';

const TABLE = { ...OPTIONS, publish: CONTAINER_OPTIONS.publish };

type Given = Record<string, unknown>;

/** UKL_OPTIONS has options of `ukl run`, as a shell would take them. */
function readOptions(text = ''): Given {
  const command = new Command().helpOption(false).exitOverride();
  command.configureOutput({
    outputError: (said, write) => write(said.replace(/^error:/, 'ukl: UKL_OPTIONS:')),
  });
  return addOptions(command, TABLE).parse(optionWords(text), { from: 'user' }).opts();
}

/** A port that is given again takes the place of the stored one. */
const allPorts = (stored: Publish[], given: Publish[]): Publish[] => [
  ...stored.filter((a) => !given.some((b) => a.host === b.host && a.protocol === b.protocol)),
  ...given,
];

/** The size of the guest: UKL_OPTIONS decides, else the container's limits, else the build. */
function fit(
  settings: Settings,
  given: Given,
  defaults: layout.Defaults,
  mounts: Mount[],
): Pick<Settings, 'memory' | 'cpus'> & { contained: Containment } {
  const { memoryMiB: limit, cpus } = readLimits(mounts);
  const limitMiB = given.memory ? undefined : limit;
  const emulated = chooseAccel(settings) === 'tcg';
  const unlimited = given.memory ? settings.memory : defaults.memory;
  return {
    memory: limitMiB ? guestMemory(limitMiB, emulated) : unlimited,
    cpus: given.cpus
      ? settings.cpus
      : cpus
        ? guestCpus(cpus)
        : Math.min(defaults.cpus, usableCpus()),
    contained: {
      qemuFiles: layout.QEMU_FILES,
      library: layout.QEMU_LIBRARY,
      translationMiB: limit && translationMiB(limit),
      limitMiB,
    },
  };
}

/** The mounts to pass on. Throws if a disk that the guest needs is not there. */
function arrangeStorage(
  { volume: volumes, disk: disks }: Settings,
  defaults: layout.Defaults,
  mounts: Mount[],
): Mounted {
  const missing = disks.find(({ file }) => !existsSync(file));
  if (missing) {
    throw new UklError(
      `the disk ${missing.file} does not exist, and a container cannot create one`,
      'Make it with `ukl build --disk`, and mount it.',
    );
  }
  const taken = [...volumes, ...disks].map(({ guest }) => guest);
  const sources = [...volumes.map(({ host }) => host), ...disks.map(({ file }) => file)];
  const mounted = passMounts(mounts, taken, sources);

  const filled = [...taken, ...mounted.volumes.map(({ guest }) => guest)];
  const bare = defaults.disks.find((point) => !filled.includes(point));
  if (!bare) return mounted;
  throw new UklError(
    `the image was built with a disk at ${bare}, and the container gives none`,
    `Mount its file and put --disk FILE:${bare} in UKL_OPTIONS, or mount a folder at ${bare}.`,
  );
}

function noteEmulation({ accel, icount }: Settings): void {
  const lack = accel === 'auto' && !icount ? kvmLack() : undefined;
  if (!lack) return;
  warn(
    `${lack}, so the guest is emulated, which is many times slower. ` +
      'On a host that has KVM, give the container /dev/kvm, and its user the right to open it.',
  );
}

/** Until the guest is there to take it, SIGUSR1 ends us as the others do, and opens no debugger. */
function endOnEarlySigusr1(): void {
  const end = (): never => process.exit(128 + constants.signals.SIGUSR1);
  process.on('SIGUSR1', () => process.listenerCount('SIGUSR1') > 1 || end());
  if (inspector.url()) end();
}

/** Lets the guest listen wherever the container could. */
function mirrorPorts(
  connected: Connected,
  declared: Publish[],
): Pick<Boot, 'aliases' | 'onRecord'> {
  const { setTapPorts, publish } = connected;
  const own = ownAddresses().flatMap(({ address, family, device }) =>
    family === 'IPv4' && !/^ukl\d+$/.test(device) ? address : [],
  );
  const surroundings = {
    declared: setTapPorts ? declared : publish,
    own,
    onTap: setTapPorts !== undefined,
    hasIPv6: existsSync('/proc/net/if_inet6'),
  };
  const setPorts: SetPorts = setTapPorts
    ? async (ports) => (setTapPorts(ports), [])
    : userPorts(publish, addressesOf(connected).address);
  return { aliases: own, onRecord: followPorts(surroundings, setPorts, warn) };
}

async function main(args: string[]): Promise<void> {
  endOnEarlySigusr1();
  const { UKL_OPTIONS, ...env } = containerEnvironment();
  const given = readOptions(UKL_OPTIONS);
  const asked = readSettings(given, { root: '/' }, TABLE, warn);

  const defaults = JSON.parse(readFileSync(layout.DEFAULTS, 'utf8')) as layout.Defaults;
  const mounts = readMounts();
  const { contained, ...size } = fit(asked, given, defaults, mounts);
  const mounted = arrangeStorage(asked, defaults, mounts);
  const declared = allPorts(defaults.publish, asked.publish);
  const choice = asked.network.kind === 'new tap' ? 'tap' : given.network ? asked.network : 'auto';
  const connected = await connect(choice, declared, { offer: tapOffer() });
  const { network, publish, subnet } = connected;
  const settings: Settings = {
    ...asked,
    ...size,
    network,
    publish,
    volume: [...asked.volume, ...mounted.volumes],
    env: { ...env, ...asked.env },
  };

  const isOpen = network.kind !== 'isolated' && !findsOwnAddress(network);
  const commands = new CommandPort();
  onCommands((socket) => relay(socket, commands));

  async function prepareBoot(): Promise<Boot> {
    const boot = bootFromFile(layout.KERNEL, args, settings, given);
    [...mounted.warnings, ...connected.warnings].forEach(warn);
    noteEmulation(settings);
    const files = [...connected.files, ...mounted.files];
    if (isOpen && settings.volume.length > 0) {
      files.push(await relaySockets(settings.volume, addressesOf(connected).gateway));
    }
    const launch = { ...boot.launch, hostname: hostname(), files };
    const disks = defaults.layers.map(layout.layerFile);
    return {
      ...boot,
      launch,
      disks,
      subnet,
      contained,
      ...(isOpen && mirrorPorts(connected, declared)),
    };
  }
  await runMachine(settings, prepareBoot, commands);
}

runCommand(() => main(process.argv.slice(2)));
