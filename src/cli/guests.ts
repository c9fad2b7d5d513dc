// SPDX-License-Identifier: MIT
//
// How `ukl run` makes its guest known to `ukl ps` and `ukl exec`, and how they find it.
import type { Server, Socket } from 'node:net';
import { parse } from 'node:path';
import { UklError } from '../host/error';
import type { Application } from '../image/application';
import type { CommandPort } from '../vm/command-port';
import { frame, Kind, type Line, onFrames } from '../vm/frames';
import { claim, knownNames, reach } from '../vm/names';
import type { Settings } from './settings';

export interface Description {
  name: string;
  /** Of its `ukl run`. */
  pid: number;
  /** In milliseconds since 1970. */
  started: number;
  ports: string[];
  entry: string;
  /** It has booted, and started the application. */
  isUp: boolean;
}

/** A stopped `ukl run` takes connections, and does not answer. */
const ANSWER_MS = 2000;

function nameFor({ manifest, entry, root }: Application): string {
  const source = typeof manifest?.name === 'string' ? manifest.name : parse(entry ?? root).name;
  const name = source.replace(/^@.*\//, '').replace(/[^\w.-]+/g, '-');
  return name.replace(/^[_.-]+/, '').slice(0, 56) || 'guest';
}

async function claimFirstFree(base: string): Promise<[string, Server]> {
  for (let count = 1; ; count++) {
    const name = count === 1 ? base : `${base}-${count}`;
    const server = await claim(name);
    if (server) return [name, server];
  }
}

async function claimName(
  given: string | undefined,
  app: Application,
): Promise<[string, Server] | []> {
  // A run that nobody may want to reach must not fail for that. `ukl ps` gives the reason.
  if (!given) return claimFirstFree(nameFor(app)).catch(() => []);
  const server = await claim(given);
  if (server) return [given, server];
  throw new UklError(
    `a guest called ${given} is running already`,
    'Choose another --name, or stop that one. `ukl ps` shows its process.',
  );
}

/** Passes one command from `socket` to the guest, and its answers back. */
export function relay(socket: Socket, port: CommandPort): void {
  let line: Line | undefined;
  onFrames(socket, (kind, data) => {
    line ??= port.open((answer, bytes) => socket.write(frame(answer, bytes)));
    if (kind !== Kind.HangUp) line.send(kind, data);
  });
  socket.on('close', () => line?.hangUp());
}

/** Returns what takes the guest off the list. */
export async function announce(
  app: Application,
  settings: Settings,
  port: CommandPort,
): Promise<() => void> {
  const [name, server] = await claimName(settings.name, app);
  if (!name || !server) return () => {};
  const description: Omit<Description, 'isUp'> = {
    name,
    pid: process.pid,
    started: Date.now(),
    ports: settings.publish.map(({ ip, host, guest, protocol }) => {
      return `${ip.includes(':') ? `[${ip}]` : ip}:${host}->${guest}/${protocol}`;
    }),
    entry: app.entry ?? app.root,
  };
  server.unref().on('connection', (socket) => {
    socket.unref().on('error', () => {});
    socket.write(frame(Kind.Description, JSON.stringify({ ...description, isUp: port.isUp })));
    relay(socket, port);
  });
  const withdraw = (): void => void server.close();
  process.once('exit', withdraw);
  return withdraw;
}

async function describeGuest(name: string): Promise<Partial<Description> | undefined> {
  const socket = await reach(name);
  if (!socket) return undefined;
  return new Promise<Partial<Description> | undefined>((resolve) => {
    onFrames(socket, (_, data) => resolve(JSON.parse(String(data)) as Description));
    socket.setTimeout(ANSWER_MS, () => resolve({ name })).on('close', () => resolve(undefined));
  }).finally(() => socket.destroy());
}

export async function runningGuests(): Promise<Partial<Description>[]> {
  return (await Promise.all(knownNames().map(describeGuest))).flatMap((one) => one ?? []);
}
