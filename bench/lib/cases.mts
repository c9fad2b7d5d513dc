// SPDX-License-Identifier: MIT
import { UklError } from '../../dist/host/error.js';

/** Those of `names` that `--cases` asks for. Each of its words is a whole name, or the start of some. */
export function chooseCases(names: string[], cases: string): string[] {
  const chosen = cases.split(',').flatMap((word) => {
    const found = names.includes(word) ? [word] : names.filter((name) => name.startsWith(word));
    if (found.length > 0) return found;
    throw new UklError(`No case starts with "${word}"`, `Choose from ${names.join(', ')}.`);
  });
  return names.filter((name) => chosen.includes(name));
}
