// SPDX-License-Identifier: MIT
//
// Kconfig settles a conflict with UKL by dropping UKL, and gives no reason. ukl/Kconfig has them.
import { UklError } from '../host/error';
import type { Files } from './inputs';

/** A line of comment, and the options that it rules out. */
const RULE = /^\t# (.*)\n\tdepends on (!.*)$/gm;

/** `config` has values by symbol, and `files` are those that are laid over the source. */
export function refuseConflicts(config: Map<string, string>, files: Files): void {
  const found = [...String(files.get('ukl/Kconfig') ?? '').matchAll(RULE)].flatMap(
    ([, reason, symbols]) =>
      symbols!
        .match(/\w+/g)!
        .map((symbol) => ({ name: `CONFIG_${symbol}`, reason }))
        .filter(({ name }) => config.get(name) === 'y'),
  );
  if (found.length === 0) return;
  const lines = found.map(({ name, reason }) => `  ${name}: ${reason}`);
  throw new UklError(
    `these kernel options cannot go with an application in ring 0:\n${lines.join('\n')}`,
    `Write "# ${found[0]!.name} is not set" in the fragment, and leave out whatever selects it.`,
  );
}
