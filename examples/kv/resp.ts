// SPDX-License-Identifier: MIT
// Redis's wire format. Bytes are held in latin1 strings, which keep any value intact.

const MAX_LINE = 64 * 1024;
const MAX_WORDS = 1024;
const MAX_COMMAND = 16 * 1024 * 1024;

export class ProtocolError extends Error {}

export const integer = (value: number | string): string => `:${value}\r\n`;
export const bulk = (value: string | undefined): string =>
  value === undefined ? '$-1\r\n' : `$${value.length}\r\n${value}\r\n`;
export const array = (values: (string | undefined)[]): string =>
  `*${values.length}\r\n${values.map(bulk).join('')}`;
export const error = (message: string): string => `-ERR ${message.replace(/[\r\n]/g, ' ')}\r\n`;

/** Turns chunks into commands, wherever the chunks happen to end. */
export class Parser {
  #text = '';
  #at = 0;

  push(chunk: Buffer): void {
    this.#text = this.#text.slice(this.#at) + chunk.toString('latin1');
    this.#at = 0;
  }

  /** The words of the next command, or undefined until all of it has come. */
  next(): string[] | undefined {
    const start = this.#at;
    const words = this.#text[start] === '*' ? this.#array(start) : this.#line()?.trim().split(/ +/);
    if (!words) this.#at = start;
    return words;
  }

  #array(start: number): string[] | undefined {
    const count = this.#length('*', MAX_WORDS);
    if (count === undefined) return undefined;
    const words: string[] = [];
    while (words.length < count) {
      const length = this.#length('$', MAX_COMMAND - (this.#at - start));
      if (length === undefined || this.#at + length + 2 > this.#text.length) return undefined;
      words.push(this.#text.slice(this.#at, this.#at + length));
      this.#at += length + 2;
    }
    return words;
  }

  #length(mark: string, most: number): number | undefined {
    const line = this.#line();
    if (line === undefined) return undefined;
    const length = Number(line.slice(1));
    if (line[0] === mark && Number.isInteger(length) && length >= 0 && length <= most)
      return length;
    throw new ProtocolError(`expected ${mark} and a length of at most ${most}`);
  }

  #line(): string | undefined {
    const end = this.#text.indexOf('\n', this.#at);
    if (end >= 0) return this.#text.slice(this.#at, (this.#at = end + 1));
    if (this.#text.length - this.#at > MAX_LINE) throw new ProtocolError('the line is too long');
    return undefined;
  }
}
