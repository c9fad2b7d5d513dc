// SPDX-License-Identifier: MIT
import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import { UklError } from '../host/error';
import { which } from '../host/exec';
import { installHint } from '../host/packages';
import { CHANNELS, type Machine, MONITOR_WIRE, qemuArguments } from './machine';
import { type Monitor, monitorOn } from './monitor';
import { portVariables, relayAddresses, relayedPorts } from './network';
import { relayUdp } from './udp-relay';

export const QEMU = 'qemu-system-x86_64';

export interface Qemu {
  channels: Record<(typeof CHANNELS)[number], Socket>;
  /** Only a container's machine has one. */
  monitor: Monitor;
  kill(): void;
  /** Resolves once it is gone, to how it ended if that was not by the guest's own doing. */
  ended: Promise<string | undefined>;
}

/** `library` is native/qemu/, for a machine that has ports or volumes. */
export function startQemu(machine: Machine, library?: string): Qemu {
  const qemu = which(QEMU);
  if (!qemu) throw new UklError(`${QEMU} is not installed`, installHint(QEMU));

  // The parent-death signal ends QEMU however we die, even by SIGKILL. Without setpriv, init still
  // powers off when its control channel closes, provided that the guest is alive.
  const setpriv = which('setpriv');
  const limits = machine.contained ? ['--inh-caps=-net_admin', '--no-new-privs'] : [];
  const guard = setpriv ? [setpriv, '--pdeathsig', 'KILL', ...limits, '--'] : [];
  const [program, ...args] = [...guard, qemu, ...qemuArguments(machine)];

  // By descriptor, because LD_PRELOAD cannot name a path that has a space or a colon in it.
  const inherited = library ? [openSync(library, 'r')] : [];
  const preload = [library && `/proc/self/fd/${MONITOR_WIRE + 1}`, process.env.LD_PRELOAD];

  // In a session of its own, so that Ctrl-C comes to us and not to QEMU. Node's "pipes" are
  // socket pairs, so the channels have no name that another user could connect to.
  const child = spawn(program!, args, {
    detached: true,
    stdio: [
      'ignore',
      'ignore',
      'pipe',
      ...CHANNELS.map(() => 'pipe' as const),
      'pipe',
      'pipe',
      ...inherited,
    ],
    env: {
      ...process.env,
      ...portVariables(machine),
      ...(machine.contained && { QEMU_MODULE_DIR: machine.contained.qemuFiles }),
      LD_PRELOAD: preload.filter(Boolean).join(':'),
    },
  });
  for (const fd of inherited) closeSync(fd);
  const sockets = child.stdio.slice(3, MONITOR_WIRE + 1) as Socket[];
  // A channel breaks only when QEMU ends, and that is reported below.
  for (const socket of sockets) socket.on('error', () => {});

  relayUdp(sockets[CHANNELS.length]!, relayedPorts(machine), relayAddresses(machine));

  let said = '';
  child
    .stderr!.setEncoding('utf8')
    .on('data', (text: string) => (said = (said + text).slice(-4096)));
  const closed = new Promise((done) => child.stderr!.on('close', done));
  const ended = new Promise<string | undefined>((done, fail) => {
    child.on('error', fail).on('exit', (code, signal) => {
      void closed.then(() => {
        const how = signal ? `ended on ${signal}` : `ended with status ${code}`;
        // QEMU answers SIGTERM with status 0.
        const natural = code === 0 && !said.includes('terminating on signal');
        done(natural ? undefined : `QEMU ${how}\n${said}`.trimEnd());
      });
    });
  });

  const channels = Object.fromEntries(CHANNELS.map((name, i) => [name, sockets[i]]));
  const monitor = monitorOn(sockets.at(-1)!);
  return {
    channels: channels as Qemu['channels'],
    monitor,
    kill: () => child.kill('SIGKILL'),
    ended,
  };
}
