// SPDX-License-Identifier: MIT
import { isReplaceable, MEMORY_MIB, writeDisk } from '../../disk';
import { requireMtools } from '../../disk/esp';
import { distinctLabels } from '../../disk/labels';
import { UklError } from '../../host/error';
import type { Settings } from '../settings';
import type { Format } from './format';

const labelsOf = (settings: Settings): string[] =>
  distinctLabels([...new Set(settings.disk.map(({ file }) => file))]);

export const disk: Format = {
  kernel: { disk: true },
  check(settings) {
    requireMtools();
    labelsOf(settings);
  },
  wrote: isReplaceable,
  async write(path, contents, task) {
    // Read again, now that the missing files have been created.
    const labels = labelsOf(contents.settings);
    if (labels.length < contents.settings.disk.length) {
      throw new UklError(
        'a --disk file was moved or changed during the build',
        'Build again, and leave it in place until the end.',
      );
    }
    await writeDisk(path, { ...contents, labels }, task);
    return [
      `Boot it with UEFI, Secure Boot off, and ${MEMORY_MIB} MiB of memory or more.`,
      ...contents.settings.disk.map(
        ({ guest }, i) => `For ${guest}, attach an ext4 disk with the label "${labels[i]}".`,
      ),
    ].join('\n');
  },
};
