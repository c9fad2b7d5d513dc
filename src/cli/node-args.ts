// SPDX-License-Identifier: MIT
//
// Node's flags may stand among ukl's options. Commander sees each of their words as a --node-arg.
import type { Command } from 'commander';
import { UklError } from '../host/error';
import { which } from '../host/exec';
import { flagLength } from '../host/node-flags';
import { isNode } from '../image/launchers';
import * as value from './values';

/** The Node of --node has flags that ours may lack. */
function candidateNodes(words: string[]): string[] {
  const given = words.flatMap((word, at) =>
    word === '--node' ? (words[at + 1] ?? []) : (/^--node=(.+)/s.exec(word)?.[1] ?? []),
  );
  const paths = given.map((name) => which(name) ?? value.program(name, process.cwd()));
  return [process.execPath, ...paths.filter(isNode)];
}

function nodeFlagLength(word: string, words: string[]): number {
  for (const node of candidateNodes(words)) {
    const length = flagLength(node, word);
    if (length > 0) return length;
  }
  return 0;
}

/** `words` follow the command's name. A flag that neither knows is left for commander to refuse. */
export function markNodeFlags({ options }: Command, words: string[]): string[] {
  const marked: string[] = [];
  const rest = [...words];
  while (/^-./.test(rest[0] ?? '') && !/^(--|-h|--help)$/.test(rest[0]!)) {
    const word = rest[0]!;
    const own = options.find(
      ({ long, short }) => word.split('=')[0] === long || word.slice(0, 2) === short,
    );
    if (own) {
      marked.push(...rest.splice(0, own.required && [own.long, own.short].includes(word) ? 2 : 1));
      continue;
    }
    const length = nodeFlagLength(word, words);
    if (length === 0) break;
    if (length > rest.length) throw new UklError(`Node's ${word} needs a value`);
    marked.push(...rest.splice(0, length).map((part) => `--node-arg=${part}`));
  }
  return [...marked, ...rest];
}
