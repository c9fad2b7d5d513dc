// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { UklError } from '../host/error';
import { startCommand } from '../vm/command';
import { frame, Kind, type Line, type OnFrame, onFrames } from '../vm/frames';
import { FORWARDED } from '../vm/guest';
import { reach } from '../vm/names';
import { runningGuests } from './guests';
import { suggest } from './values';

const EXAMPLES = `
Examples:
  ukl exec -it server sh
  ukl exec server cat /proc/net/ukl
  ukl exec server sh -c 'kill -USR2 $UKL_APP_PID'`;

/** Finds the program on the guest's PATH. The user's words stay arguments, and are never read as shell. */
const LAUNCHER = `
  [ -z "$0" ] || export TERM="$0"
  command -v -- "$1" >/dev/null && exec "$@"
  printf 'ukl: the guest has no program called %s\\nBring one from the host with \`ukl run --with\`.\\n' "$1" >&2
  exit 127`;

async function reachOrExplain(name: string): Promise<Socket> {
  const socket = await reach(name);
  if (socket) return socket;
  const names = (await runningGuests()).map((guest) => guest.name!);
  const others = names.length > 0 ? `These are: ${names.join(', ')}.` : 'Start one with `ukl run`.';
  throw new UklError(`no guest called ${name} is running`, suggest(name, names) ?? others);
}

function lineOver(socket: Socket, onFrame: OnFrame): Line {
  onFrames(socket, onFrame);
  socket.on('close', () => onFrame(Kind.Refusal, Buffer.from('it has ended'), 0));
  return { send: (kind, data) => socket.write(frame(kind, data)), hangUp: () => socket.destroy() };
}

interface Options {
  interactive?: boolean;
  tty?: boolean;
  /** Assignments, over the application's variables. */
  variables?: string[];
}

/** Runs a command on our own streams and signals. `socket` leads to the guest's `ukl run`. */
export async function execOver(socket: Socket, command: string[], options: Options): Promise<void> {
  const { stdin, stdout, stderr } = process;
  const first = options.variables ? ['/usr/bin/env', ...options.variables] : [];
  const size = (): string => `${stdout.rows || 24} ${stdout.columns || 80}`;
  const term = options.tty ? (process.env.TERM ?? 'xterm') : '';
  const { line, done } = startCommand((onFrame) => lineOver(socket, onFrame), {
    words: [...first, '/bin/sh', '-c', LAUNCHER, term, ...command],
    size: options.tty ? size() : undefined,
    input: options.interactive ? stdin : undefined,
    output: stdout,
    errors: stderr,
  });

  const signal = (which: NodeJS.Signals): void =>
    line.send(Kind.Signal, Buffer.of(constants.signals[which]));
  for (const which of FORWARDED) process.on(which, signal);
  for (const stream of [stdout, stderr]) stream.on('error', () => signal('SIGPIPE'));
  if (options.tty) stdout.on('resize', () => line.send(Kind.Size, size()));
  const isRaw = options.tty && options.interactive && stdin.isTTY;
  if (isRaw) stdin.setRawMode(true);
  try {
    process.exitCode = await done;
  } finally {
    if (isRaw) stdin.setRawMode(false);
    if (options.interactive) stdin.destroy();
  }
}

export function registerExec(program: Command): void {
  program
    .command('exec')
    .summary('run a command in a running guest')
    .description('Run a command beside the application, in ring 3, and exit with its status.')
    .option('-i, --interactive', 'pass standard input to it')
    .option('-t, --tty', 'give it a terminal')
    .argument('<NAME>', 'as `ukl ps` shows it')
    .argument('<COMMAND>')
    .argument('[args...]')
    .passThroughOptions()
    .addHelpText('after', EXAMPLES)
    .action(async (name: string, command: string, args: string[], options: Options) =>
      execOver(await reachOrExplain(name), [command, ...args], options),
    );
}
