// SPDX-License-Identifier: MIT
//
// Runs one command in a guest, in ring 3, on the streams that it is given.
import type { Writable } from 'node:stream';
import { UklError } from '../host/error';
import { Kind, type Line, type OnFrame, pieces } from './frames';

export interface Command {
  /** The first is a path. */
  words: string[];
  /** "ROWS COLUMNS", if it is to have a terminal. */
  size?: string;
  input?: AsyncIterable<Buffer> | Iterable<Buffer>;
  output: Writable;
  errors: Writable;
}

export interface RunningCommand {
  line: Line;
  /** Its status, as a shell would give it. */
  done: Promise<number>;
}

export function startCommand(open: (onFrame: OnFrame) => Line, command: Command): RunningCommand {
  let onTaken = (): void => {};
  let line!: Line;

  async function sendInput(input: NonNullable<Command['input']>): Promise<void> {
    for await (const chunk of input) {
      for (const piece of pieces(chunk)) {
        line.send(Kind.Input, piece);
        await new Promise<void>((resolve) => (onTaken = resolve));
      }
    }
    line.send(Kind.Input);
  }

  const done = new Promise<number>((resolve, reject) => {
    line = open((kind, data) => {
      if (kind === Kind.Output || kind === Kind.Errors) {
        const to = kind === Kind.Output ? command.output : command.errors;
        to.write(data, () => line.send(Kind.Taken));
      } else if (kind === Kind.Taken) {
        onTaken();
      } else if (kind === Kind.Exit) {
        resolve(data[0]!);
      } else if (kind === Kind.Refusal) {
        reject(new UklError(`the guest cannot run the command: ${String(data)}`));
      }
    });
    const words = Buffer.from(command.words.map((word) => `${word}\0`).join(''));
    for (const piece of pieces(words)) line.send(Kind.Words, piece);
    line.send(Kind.Start, command.size);
    // A terminal with no input just waits, as one does that nobody types on.
    if (command.input ?? !command.size) sendInput(command.input ?? []).catch(reject);
  });
  return { line, done: done.finally(() => line.hangUp()) };
}
