// SPDX-License-Identifier: MIT

/** A word as a shell must be given it. */
export const shellWord = (word: string): string =>
  /^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

const PLAIN_WORD = /(?:[\p{L}\p{N}_./:=@%+,-]|'[^']*'|"[^"$`\\]*")+/gu;

/** The words of a command that leaves a shell nothing to do but take off quotes. */
export function plainWords(command: string): string[] | undefined {
  if (!/^[ \t]*$/.test(command.replace(PLAIN_WORD, ''))) return undefined;
  return command.match(PLAIN_WORD)?.map((word) => word.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
}

/** All that could be the name of a program, a package or a file in a shell's text. */
export const namesIn = (text: string): string[] => text.match(/[^\s"'`;&|<>()=]+/g) ?? [];
