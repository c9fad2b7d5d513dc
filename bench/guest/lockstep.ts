// SPDX-License-Identifier: MIT
// Two parties that swap 8 to 24 bytes at every step, each on a CPU of its own beside a process that
// spins. Prints a line of JSON for each trial. Its arguments are the rounds, and a trial's seconds.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { connect, listen, setRunToCompletion, status, type Connection } from 'ukl';
import { pinTo } from './pin.ts';

interface Trial {
  rivals: boolean;
  runToCompletion: boolean;
  busyPoll: boolean;
  seconds: number;
}

export interface Outcome extends Trial {
  ring: number;
  stepsPerSecond: number;
}

const PORT = 7100;
const messageOf = (step: number): Buffer => Buffer.alloc(8 * (1 + (step % 3)), step);

/** Each sends a step's message, and goes on when it has the other's. Party 0 says when to stop. */
async function takePart(party: number, trial: Trial): Promise<number> {
  let [step, start, elapsed] = [0, 0, 0];
  let unread: Buffer = Buffer.alloc(0);
  let finish: (error?: Error) => void;
  const finished = new Promise<Error | undefined>((resolve) => (finish = resolve));
  const handlers = {
    open(peer: Connection): void {
      if (setRunToCompletion(trial.runToCompletion) !== trial.runToCompletion) {
        throw new Error('run-to-completion needs ring 0');
      }
      start = performance.now();
      peer.write(messageOf(0));
    },
    data(peer: Connection, chunk: Buffer): void {
      unread = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk;
      for (let due; !elapsed && unread.length >= (due = messageOf(step)).length;) {
        if (due.compare(unread, 0, due.length)) throw new Error(`a wrong message at step ${step}`);
        unread = unread.subarray(due.length);
        peer.write(messageOf(++step));
        const ms = party === 0 ? performance.now() - start : 0;
        if (ms < 1000 * trial.seconds) continue;
        elapsed = ms;
        peer.end();
      }
    },
    close: (_: Connection, error?: Error): void => finish(error),
  };

  const options = { port: PORT, host: '127.0.0.1', busyPoll: trial.busyPoll };
  const listener = party === 1 ? await listen(options, handlers) : undefined;
  if (listener) parentPort!.postMessage('listening');
  else await connect(options, handlers);
  const error = await finished;
  if (status().runToCompletion !== trial.runToCompletion) throw new Error('the budget ran out');
  setRunToCompletion(false);
  await listener?.close();
  if (error) throw error;
  return (1000 * step) / elapsed;
}

async function run(parties: [Worker, Worker], trial: Trial): Promise<Outcome> {
  const spin = (mask: string) => spawn('taskset', [mask, 'sh', '-c', 'while :; do :; done']);
  const rivals = trial.rivals ? ['1', '2'].map(spin) : [];
  await Promise.all(rivals.map((rival) => once(rival, 'spawn')));
  parties[1].postMessage(trial);
  await once(parties[1], 'message');
  parties[0].postMessage(trial);
  const [first] = await Promise.all(parties.map((party) => once(party, 'message')));
  await Promise.all(rivals.map((rival) => (rival.kill(), once(rival, 'exit'))));
  return { ...trial, ring: status().ring, stepsPerSecond: first![0] as number };
}

if (isMainThread) {
  const [rounds, seconds] = process.argv.slice(2).map(Number) as [number, number];
  const start = (party: number) => new Worker(new URL(import.meta.url), { workerData: party });
  const parties: [Worker, Worker] = [start(0), start(1)];
  const both = [false, true];
  const trials = both.flatMap((rivals) =>
    both.flatMap((runToCompletion) =>
      both.map((busyPoll) => ({ rivals, runToCompletion, busyPoll, seconds })),
    ),
  );
  // V8 compiles meanwhile.
  for (const trial of trials.slice(0, 4)) await run(parties, trial);
  for (let round = 0; round < rounds; round++) {
    for (const trial of trials) console.log(JSON.stringify(await run(parties, trial)));
  }
  await Promise.all(parties.map((party) => party.terminate()));
} else {
  pinTo(workerData as number);
  parentPort!.on('message', async (trial: Trial) => {
    parentPort!.postMessage(await takePart(workerData as number, trial));
  });
}
