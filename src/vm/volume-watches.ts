// SPDX-License-Identifier: MIT
//
// Watches on the host what a program in the guest watches in a volume. The messages are those of
// kernel/files/ukl/volume_watch.c.
import { type FSWatcher, lstatSync, realpathSync, statSync, watch } from 'node:fs';
import { join, posix } from 'node:path';
import { errorCode } from '../host/error';
import { isWithin } from '../image/tree';
import type { Volume } from './machine';

// As in <sys/inotify.h>.
const IN = { MODIFY: 0x2, CREATE: 0x100, DELETE: 0x200, DELETE_SELF: 0x400, ISDIR: 0x40000000 };

/** Node only says that a name came or went, so we look which. */
function arrivalOrDeparture(path: string): number {
  try {
    return lstatSync(path).isDirectory() ? IN.CREATE + IN.ISDIR : IN.CREATE;
  } catch {
    return IN.DELETE;
  }
}

export class VolumeWatches {
  private readonly watchers = new Map<string, FSWatcher>();
  private hasWarned = false;

  constructor(
    private readonly volumes: Volume[],
    private readonly notify: (event: string) => void,
    private readonly warn?: (message: string) => void,
  ) {}

  receive(key: string, value: string): void {
    if (key !== 'watch' && key !== 'unwatch') return;
    const [, id = '', path = ''] = /^(\w+) ?(.*)/s.exec(value) ?? [];
    this.watchers.get(id)?.close();
    this.watchers.delete(id);
    try {
      if (key === 'watch') this.begin(id, posix.normalize(path));
    } catch (error) {
      if (errorCode(error) === 'ENOENT' || this.hasWarned) return;
      this.hasWarned = true;
      this.warn?.(`fs.watch will not see the host's changes to ${path}: ${String(error)}`);
    }
  }

  close(): void {
    for (const watcher of this.watchers.values()) watcher.close();
  }

  private begin(id: string, guestPath: string): void {
    // The innermost comes last.
    const volume = this.volumes.findLast(({ guest }) => isWithin(guest, guestPath));
    if (!volume) return;
    const path = realpathSync(join(volume.host, guestPath.slice(volume.guest.length)));
    // The guest is not trusted to stay inside what it was given.
    if (!isWithin(realpathSync(volume.host), path)) return;

    const isFolder = statSync(path).isDirectory();
    const watcher = watch(path, (type, name) => {
      const entry = isFolder ? (name ?? '') : '';
      const renamed = entry ? () => arrivalOrDeparture(join(path, entry)) : () => IN.DELETE_SELF;
      this.notify(`${id} ${(type === 'change' ? IN.MODIFY : renamed()).toString(16)} ${entry}`);
    });
    this.watchers.set(
      id,
      watcher.on('error', () => {}),
    );
  }
}
