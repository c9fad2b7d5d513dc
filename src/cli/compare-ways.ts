// SPDX-License-Identifier: MIT
//
// The ways in which `ukl compare` starts an application.
import { join } from 'node:path';
import type { Way } from '../compare/measure';
import { cpuMicroseconds, instructionsOf, openMonitor } from '../compare/meters';
import { packageRoot } from '../host/paths';
import { GUEST_PACKAGE } from '../image/system';
import type { Publish } from '../vm/network';
import { runningGuests } from './guests';
import type { Invocation } from './invocation';
import type { OptionSpec } from './options';
import { OPTIONS } from './options';
import type { Settings } from './settings';

const PROBE = 'dist/lib/compare-probe.js';

const TITLES = { linux: 'Linux', batched: 'Linux, batched path', ukl: 'Ring 0' };

/** The options of `ukl run` that were given, as words again. */
function wordsOf(given: Record<string, unknown>): string[] {
  return Object.entries(OPTIONS as Record<string, OptionSpec>).flatMap(([name, { flags }]) => {
    const flag = /--[\w-]+/.exec(flags)![0];
    const value = given[name];
    if (typeof value === 'boolean') return value ? flag : flag.replace('--', '--no-');
    return [value ?? []].flat().map((text) => `${flag}=${text as string}`);
  });
}

function reachableAt(ip: string): string {
  return { '0.0.0.0': '127.0.0.1', '::': '::1' }[ip] ?? ip;
}

export interface Subject extends Invocation {
  settings: Settings;
  given: Record<string, unknown>;
  /** ENTRY and its arguments, as they were typed. */
  typed: string[];
  port: Publish;
}

/** With `monitor`, the path for a socket, the guests count instructions. */
export function guestWays({ app, settings, given, typed, port }: Subject, monitor?: string): Way[] {
  const isNode = app.kind !== 'program';
  const name = settings.name ?? `compare-${process.pid}`;
  const common = [
    ...[process.execPath, '--', join(packageRoot, 'dist/cli/main.js'), 'run', ...wordsOf(given)],
    ...['--no-watch', `--name=${name}`, ...(monitor ? ['--icount', `--qmp=${monitor}`] : [])],
    ...(isNode ? [`--node-arg=--require=${GUEST_PACKAGE}/${PROBE}`] : []),
  ];
  const way = (key: Way['name'], ...options: string[]): Way => ({
    name: key,
    title: TITLES[key],
    command: [...common, ...options, '--', ...typed],
    address: { host: reachableAt(port.ip), port: port.host },
    port: port.guest,
    hasBegun: async () => (await runningGuests()).some((one) => one.name === name && one.isUp),
    async openMeter(pid) {
      if (!monitor) return { read: () => cpuMicroseconds(pid) };
      const qemu = await openMonitor(monitor);
      return { read: () => instructionsOf(qemu), close: qemu.close };
    },
  });
  const linux = way('linux', '--mode=linux', '--no-batch');
  if (!isNode) return [linux, way('ukl', '--mode=ukl', '--bypass', '--shortcuts')];
  return [linux, way('batched', '--mode=linux', '--batch'), way('ukl', '--mode=ukl', '--batch')];
}

/** Why the application cannot simply be started on the host, if it cannot. */
export function hostObstacle({ app, settings }: Subject): string | undefined {
  if (app.kind !== 'script' || app.launcher) return 'it is not one script that Node starts';
  const { volume, disk, sidecar, shim, include, workdir } = settings;
  const needs = Object.entries({ volume, disk, sidecar, shim, include, workdir });
  const [name] = needs.find(([, value]) => value?.length) ?? [];
  return name && `it has --${name}`;
}

export function hostWays({ app, args, settings, port }: Subject): Way[] {
  const preload = (file: string): string => `--require=${join(packageRoot, file)}`;
  const isTyped = /\.[cm]?ts$/.test(app.entry!);
  const flags = [...settings.nodeArg, ...(app.nodeArgs ?? [])].map(({ text }) => text);
  const way = (name: Way['name'], ...first: string[]): Way => ({
    name,
    title: TITLES[name],
    command: [
      app.node ?? settings.node ?? process.execPath,
      ...[...first, ...(isTyped ? ['dist/typescript/register.js'] : []), PROBE].map(preload),
      ...[...flags, app.entry!, ...args],
    ],
    cwd: app.root,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, ...app.env, ...settings.env },
    address: { host: 'localhost', port: port.guest },
    port: port.guest,
    hasBegun: async () => true,
    openMeter: (pid) => ({ read: () => cpuMicroseconds(pid) }),
  });
  return [way('linux'), way('batched', 'dist/lib/register.js')];
}
