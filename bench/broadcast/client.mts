// SPDX-License-Identifier: MIT
//
// The audience of a broadcast. Some of it speak, a line each, and speak again once all have heard.
// Every connection must get every line, whole and once.
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../http/client.mts';

const [SHORTEST, LONGEST] = [8, 200];
const [ROLL_CALL, START] = ['who', 'start'];
const ROLL_CALL_MS = 250;
const PATIENCE_MS = 120_000;

export interface Audience {
  connections: number;
  /** How many lines are in flight, each from a connection of its own. */
  pipeline: number;
}

interface Line {
  unheard: Set<Socket>;
  done(): void;
}

/** A request is one line reaching one connection. */
export async function startAudience(port: number, audience: Audience): Promise<Client> {
  const { connections, pipeline } = audience;
  if (pipeline > connections) throw new Error('--pipeline cannot be more than --connections');
  const inFlight = new Map<string, Line>();
  const present = new Set<Socket>();
  let failure: Error | undefined;
  let [serial, seed] = [0, 1];

  function fail(error: Error): void {
    failure ??= error;
    for (const socket of sockets) socket.destroy();
    for (const line of inFlight.values()) line.done();
  }

  function hear(socket: Socket, text: string): void {
    if (text === ROLL_CALL) return void present.add(socket);
    const line = inFlight.get(text);
    if (!line?.unheard.delete(socket)) return fail(new Error(`a wrong line: ${text}`));
    if (line.unheard.size === 0) line.done();
  }

  function join(): Socket {
    const socket = connect(port, '127.0.0.1').setNoDelay().setEncoding('latin1');
    let rest = '';
    socket.on('error', fail).on('end', () => fail(new Error('the server hung up')));
    return socket.on('data', (more: string) => {
      const lines = (rest + more).split('\n');
      rest = lines.pop()!;
      for (const text of lines) hear(socket, text);
    });
  }

  async function say(speaker: Socket, text: string): Promise<void> {
    if (failure) throw failure;
    const timer = setTimeout(() => fail(new Error(`not all heard ${text}`)), PATIENCE_MS);
    await new Promise<void>((done) => {
      inFlight.set(text, { unheard: new Set(sockets), done });
      speaker.write(`${text}\n`);
    });
    clearTimeout(timer);
    inFlight.delete(text);
    if (failure) throw failure;
  }

  function nextLine(): string {
    seed = (seed * 48271) % 0x7fffffff;
    const size = SHORTEST + (seed % (LONGEST - SHORTEST + 1));
    return String(serial++).padEnd(size - 1, 'abcdefghijklmnopqrstuvwxyz');
  }

  // QEMU accepts a connection before the server does, so only a line that arrives tells.
  const sockets = Array.from({ length: connections }, join);
  for (let waited = 0; present.size < connections && !failure; waited += ROLL_CALL_MS) {
    if (waited > PATIENCE_MS) fail(new Error('not all connections were accepted'));
    else sockets[0]!.write(`${ROLL_CALL}\n`);
    await sleep(ROLL_CALL_MS);
  }
  await say(sockets[0]!, START);

  return {
    async run(requests) {
      const lines = Math.ceil(requests / connections);
      let left = lines;
      async function speak(speaker: Socket): Promise<void> {
        while (left-- > 0) await say(speaker, nextLine());
      }
      await Promise.all(sockets.slice(0, pipeline).map(speak));
      return { requests: lines * connections };
    },
    close: async () => fail(new Error('the audience has left')),
  };
}
