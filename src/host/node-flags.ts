// SPDX-License-Identifier: MIT
//
// Node's own command line. Its flags differ from release to release, so Node itself is asked.
import { spawnSync } from 'node:child_process';

/** Node takes the word after these if there is one, and so does not ask for it. */
const OPTIONAL_VALUE = /^(-p|--print)$/;

/** With these, Node takes no script. */
const NO_SCRIPT = /^(-[epi]|-pe|--(test|eval|print|interactive|run|version|v8-options))(=|$)/;

export const needsNoScript = (flags: string[]): boolean => flags.some((f) => NO_SCRIPT.test(f));

/** How many words a flag takes up, with its value. 0 if this Node has no such flag. */
export function flagLength(node: string, word: string): number {
  if (OPTIONAL_VALUE.test(word)) return 2;
  const name = word.split('=')[0]!;
  // Node checks its flags before it prints its version, and then runs nothing.
  const { stderr, error } = spawnSync(node, ['--version', name], {
    env: { ...process.env, NODE_OPTIONS: undefined },
    stdio: ['ignore', 'ignore', 'pipe'],
    encoding: 'utf8',
  });
  // What is wrong with --node is said later, in better words.
  if (error) return node === process.execPath ? 0 : flagLength(process.execPath, word);
  if (stderr.includes('requires an argument')) return name === word ? 2 : 1;
  // V8 wants its values after "=".
  return stderr.includes('bad option') && !stderr.includes('illegal value') ? 0 : 1;
}

/** Parts what follows `node` into its flags and the rest. Undefined if a flag is unknown. */
export function splitNodeCommand(
  node: string,
  words: string[],
): { flags: string[]; rest: string[] } | undefined {
  let at = 0;
  while (/^-./.test(words[at] ?? '') && words[at] !== '--') {
    const length = flagLength(node, words[at]!);
    if (length === 0) return undefined;
    at += length;
  }
  return { flags: words.slice(0, at), rest: words.slice(words[at] === '--' ? at + 1 : at) };
}
