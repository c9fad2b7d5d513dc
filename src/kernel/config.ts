// SPDX-License-Identifier: MIT
import { existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { UklError } from '../host/error';
import { digest, readIfExists, writeAtomic, writeIfChanged } from '../host/files';
import type { TaskOptions } from '../host/progress';
import { refuseConflicts } from './conflicts';
import type { Files } from './inputs';
import { make } from './make';
import type { Tree } from './tree';

/** Values by symbol, with "n" for one that is not set. */
export type Config = Map<string, string>;

export function parseConfig(text: string, origin: string): Config {
  const config: Config = new Map();
  for (const [index, raw] of text.split('\n').entries()) {
    // trim() also takes a carriage return and a byte-order mark.
    const line = raw.trim();
    const match = /^(CONFIG_\w+)=(.*)$/.exec(line) ?? /^# (CONFIG_\w+) is not set$/.exec(line);
    if (match) config.set(match[1]!, match[2] ?? 'n');
    else if (line !== '' && !line.startsWith('#')) {
      throw new UklError(
        `${origin}:${index + 1}: not a kernel option: ${line}`,
        'Write CONFIG_NAME=VALUE, or "# CONFIG_NAME is not set".',
      );
    }
  }
  return config;
}

/** What the fragments ask for; a later one overrides an earlier. */
export function mergeFragments(fragments: Files): Config {
  return new Map([...fragments].flatMap(([name, text]) => [...parseConfig(String(text), name)]));
}

function formatConfig(config: Config): string {
  return [...config]
    .map(([symbol, value]) => (value === 'n' ? `# ${symbol} is not set\n` : `${symbol}=${value}\n`))
    .join('');
}

/** Kconfig silently drops an option that is misspelt or whose dependencies are not met. */
function checkHonoured(wanted: Config, actual: Config): void {
  const lost = [...wanted].filter(([symbol, value]) => (actual.get(symbol) ?? 'n') !== value);
  if (lost.length === 0) return;
  const lines = lost.map(([name, value]) => `  ${name}=${value} became ${actual.get(name) ?? 'n'}`);
  throw new UklError(
    `the kernel's configuration did not take these options:\n${lines.join('\n')}`,
    'Check their spelling, and what they depend on or are selected by.',
  );
}

/** Writes .config: tinyconfig, then `wanted`, then the defaults of whatever that brings up. */
export async function configure(
  tree: Tree,
  { wanted, changes, sourceVersion }: { wanted: Config; changes: Files; sourceVersion: string },
  { signal, onProgress }: TaskOptions,
): Promise<void> {
  const kconfigs = [...changes].filter(([name]) => basename(name).startsWith('Kconfig'));
  const key = digest(sourceVersion, formatConfig(wanted), ...kconfigs.flat());
  const stamp = join(tree.dir, 'configured');
  const current = join(tree.linux, '.config');
  if (String(await readIfExists(stamp)) === key && existsSync(current)) return;

  onProgress?.({ step: 'Configuring the kernel' });
  await rm(stamp, { force: true });
  // Work beside .config, so that make never sees the steps on the way.
  const draft = '.config.draft';
  const path = join(tree.linux, draft);
  const read = async (): Promise<Config> => parseConfig(await readFile(path, 'utf8'), path);
  await make(tree, [`KCONFIG_CONFIG=${draft}`, 'tinyconfig'], { signal });
  // Of two members of a choice, Kconfig takes the later.
  const tiny = [...(await read())].filter(([symbol]) => !wanted.has(symbol));
  await writeFile(path, formatConfig(new Map([...tiny, ...wanted])));
  await make(tree, [`KCONFIG_CONFIG=${draft}`, 'olddefconfig'], { signal });
  const actual = await read();
  if (wanted.get('CONFIG_UKL') === 'y') refuseConflicts(actual, changes);
  checkHonoured(wanted, actual);

  // Always written: the steps above may have left an auto.conf for the draft, and only a newer
  // .config makes Kbuild renew it. It then rebuilds just the users of the options that changed.
  await writeAtomic(current, await readFile(path));
  await writeIfChanged(stamp, key);
}
