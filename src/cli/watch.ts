// SPDX-License-Identifier: MIT
//
// --watch: copies the files that change into the running guest, and starts the application again.
import { fstatSync, statSync } from 'node:fs';
import { relative } from 'node:path';
import { errorCode, UklError } from '../host/error';
import type { Plan } from '../image';
import { type Changes, ChangeWatcher } from '../image/changes';
import { archive } from '../image/tar';
import { isWithin } from '../image/tree';
import { startCommand } from '../vm/command';
import type { CommandPort } from '../vm/command-port';
import type { Restarts } from '../vm/restarts';
import { describe } from './failure';
import { say, warn } from './prepare';
import type { Settings } from './settings';

const UNPACK = 'PATH=/bin:/usr/bin; rm -rf -- "$@" && tar -xf - -C /';

const CODE = /\.([cm]?[jt]s|node)$|\/package\.json$/;

/** What the application writes itself must not restart it: its output, and its data in a volume. */
function isOwnWriting(path: string, { volume: volumes }: Settings): boolean {
  const isShared = volumes.some(({ host, readOnly }) => !readOnly && isWithin(host, path));
  if (isShared && !CODE.test(path)) return true;
  const file = statSync(path, { throwIfNoEntry: false });
  return [1, 2]
    .map((fd) => fstatSync(fd))
    .some(({ dev, ino }) => dev === file?.dev && ino === file.ino);
}

async function copyIn(
  { removed, written }: Changes,
  port: CommandPort,
  settings: Settings,
): Promise<void> {
  // A mount hides the image's files, and what is in it is not ours to write over.
  const mounts = [...settings.volume, ...settings.disk].map(({ guest }) => guest);
  const isMounted = (path: string): boolean => mounts.some((mount) => isWithin(mount, path));
  const holdsMount = (path: string): boolean => mounts.some((mount) => isWithin(path, mount));
  for (const path of written.entries.keys()) if (isMounted(path)) written.entries.delete(path);

  const status = await startCommand((onFrame) => port.open(onFrame), {
    words: [
      '/bin/sh',
      '-c',
      UNPACK,
      'sh',
      ...removed.filter((path) => !isMounted(path) && !holdsMount(path)),
    ],
    input: archive(written),
    output: process.stderr,
    errors: process.stderr,
  }).done;
  if (status !== 0) throw new UklError('the changed files could not be copied into the guest');
}

function startWatcher(...args: ConstructorParameters<typeof ChangeWatcher>): ChangeWatcher {
  try {
    return new ChangeWatcher(...args);
  } catch (error) {
    if (!['ENOSPC', 'EMFILE'].includes(errorCode(error)!)) throw error;
    throw new UklError(
      '--watch: this machine allows no more watches on folders',
      'List large folders in .uklignore, or raise fs.inotify.max_user_watches with sysctl.',
    );
  }
}

/** Returns what follows the files once the guest runs. That keeps no process alive, and never ends. */
export function watchFiles(
  plan: Plan,
  planAgain: () => Promise<Plan>,
  settings: Settings,
): (restarts: Restarts, port: CommandPort) => Promise<never> {
  const watcher = startWatcher(plan, planAgain, (path) => isOwnWriting(path, settings));
  const report = (error: unknown): void => warn(`--watch: ${describe(error)}`);

  return async (restarts, port) => {
    await restarts.started;
    async function apply(changes: Changes): Promise<void> {
      const { cause } = changes;
      say(`restarting${cause ? `: ${relative(plan.root, cause)} has changed` : ''}`);
      await restarts.restart(() => copyIn(changes, port, settings));
    }
    for (;;) await watcher.next(apply).catch(report);
  };
}
