// SPDX-License-Identifier: MIT
//
// The running guests, by name. Each is a Unix socket in a folder that only its user can enter.
import { once } from 'node:events';
import { constants, fstatSync, mkdirSync, openSync, readdirSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { errorCode, UklError } from '../host/error';
import { withLock } from '../host/lock';

export const GUEST_NAME = /^[a-zA-Z0-9][\w.-]{0,62}$/;

let opened: string | undefined;

/** By its descriptor: that cannot be swapped after the check, and keeps a socket's path short. */
function folder(): string {
  if (opened) return opened;
  const uid = process.getuid!();
  const { XDG_RUNTIME_DIR: runtime } = process.env;
  const path = runtime ? join(runtime, 'ukl') : join(tmpdir(), `ukl-${uid}`);
  const refusal = (why: string): UklError =>
    new UklError(
      `cannot keep the list of running guests in ${path}: ${why}`,
      'Remove it, or set XDG_RUNTIME_DIR to a folder of your own.',
    );
  let fd;
  try {
    mkdirSync(path, { mode: 0o700, recursive: true });
    fd = openSync(path, constants.O_DIRECTORY | constants.O_NOFOLLOW);
  } catch (error) {
    throw refusal((error as Error).message);
  }
  const { uid: owner, mode } = fstatSync(fd);
  if (owner !== uid || mode & 0o077) throw refusal('it is not yours alone');
  return (opened = `/proc/self/fd/${fd}`);
}

export const knownNames = (): string[] =>
  readdirSync(folder())
    .filter((name) => GUEST_NAME.test(name))
    .sort();

/** Resolves to nothing if no such guest runs. A `ukl run` that was killed leaves its socket behind. */
export async function reach(name: string): Promise<Socket | undefined> {
  if (!GUEST_NAME.test(name)) return undefined;
  const socket = connect(join(folder(), name));
  try {
    await once(socket, 'connect');
    return socket.on('error', () => {});
  } catch (error) {
    if (['ENOENT', 'ECONNREFUSED'].includes(errorCode(error)!)) return undefined;
    throw error;
  }
}

async function tryListen(name: string): Promise<Server | undefined> {
  const server = createServer().listen(join(folder(), name));
  try {
    await once(server, 'listening');
    return server;
  } catch (error) {
    if (errorCode(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

const isAlive = async (name: string): Promise<boolean> => Boolean((await reach(name))?.destroy());

/** Resolves to nothing if a running guest has the name. Closing the server gives it up. */
export async function claim(name: string): Promise<Server | undefined> {
  const server = await tryListen(name);
  if (server || (await isAlive(name))) return server;
  // Of two that find the same dead socket, the second must not remove the first's new one.
  return withLock(join(folder(), '.lock'), {}, async () => {
    if (await isAlive(name)) return undefined;
    rmSync(join(folder(), name), { force: true });
    return tryListen(name);
  });
}
