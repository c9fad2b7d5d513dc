// SPDX-License-Identifier: MIT
//
// Some of Node's flags write files, which end with the guest unless they go to a volume or a disk.
import { posix } from 'node:path';
import type { Application } from '../image/application';
import { DEFAULT_WORKDIR } from '../image/launch';
import { isWithin } from '../image/tree';
import type { Settings } from './settings';

interface Writer {
  flag: RegExp;
  /** The flags that say where it writes, the strongest first. With none, it is the working directory. */
  places: string[];
  /** A value for the first of those. */
  example?: string;
}

const WRITERS: Writer[] = [
  { flag: /^--cpu-prof$/, places: ['--cpu-prof-dir', '--diagnostic-dir'] },
  { flag: /^--heap-prof$/, places: ['--heap-prof-dir', '--diagnostic-dir'] },
  { flag: /^--heapsnapshot-(signal|near-heap-limit)$/, places: ['--diagnostic-dir'] },
  {
    flag: /^--report-(on-fatalerror|on-signal|uncaught-exception)$/,
    places: ['--report-dir', '--report-directory'],
  },
  { flag: /^--prof$/, places: ['--workdir'] },
  {
    flag: /^--trace-event(s-enabled|-categories)$/,
    places: ['--trace-event-file-pattern'],
    example: '/out/trace.json',
  },
];

export function lostFileWarnings(app: Application, settings: Settings): string[] {
  const words = [
    ...(settings.env.NODE_OPTIONS ?? app.env?.NODE_OPTIONS ?? '').split(/\s+/),
    ...[...settings.nodeArg, ...(app.nodeArgs ?? [])].map(({ text }) => text),
  ].flatMap((word) => {
    const [, name, value] = /^(--[\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    return name ? [name.replaceAll('_', '-'), value ?? []].flat() : word;
  });
  const valueOf = (flag: string): string | undefined =>
    words.includes(flag) ? words[words.lastIndexOf(flag) + 1] : undefined;
  const kept = [...settings.volume.filter(({ readOnly }) => !readOnly), ...settings.disk];
  const isPrinted = /^std(out|err)$/.test(valueOf('--report-filename') ?? '');

  return WRITERS.flatMap(({ flag, places, example = '/out' }) => {
    const given = words.find((word) => flag.test(word));
    if (!given || (isPrinted && given.startsWith('--report'))) return [];
    const chosen = places.map(valueOf).find(Boolean) ?? '.';
    const place = posix.resolve(settings.workdir ?? DEFAULT_WORKDIR, chosen);
    if (kept.some(({ guest }) => isWithin(guest, place))) return [];
    return (
      `${given} writes to ${place}, which ends with the guest. ` +
      `To keep its files, add: -v .:/out ${places[0]}=${example}`
    );
  });
}
