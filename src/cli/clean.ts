// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { cleanCache } from '../host/clean';
import { cacheDir } from '../host/paths';
import { withProgress } from './progress';

export function registerClean(program: Command): void {
  program
    .command('clean')
    .summary('free the cache')
    .description('Free the cache. Whatever a later command needs, it builds again.')
    .option('--keep-trees', "keep the kernel's build trees, which take minutes to build again")
    .action(async ({ keepTrees }: { keepTrees?: boolean }) => {
      const { bytes, busy } = await withProgress(({ onProgress, signal }) => {
        onProgress({ step: 'Cleaning the cache' });
        return cleanCache((kind) => !signal.aborted && !(keepTrees && kind === 'trees'));
      });
      console.log(`Freed ${(bytes / 2 ** 20).toFixed(1)} MiB in ${cacheDir()}`);
      if (busy > 0) console.log(`Left what another ukl is building now (${busy} of the entries).`);
    });
}
