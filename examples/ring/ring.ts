// SPDX-License-Identifier: MIT
// Three parties add up their private tables, row by row, without showing each other a single cell.
// Each talks only to the next, 8 to 24 bytes at a time, and none can go on until it has heard from
// the one before. So one that is preempted holds up all three.
//
//   ukl run --sidecar 'while :; do :; done' examples/ring [--rows N] [--run-to-completion]
import { randomFillSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { connect, listen, setRunToCompletion, status } from 'ukl';

interface Job {
  party: number;
  rows: number;
  runToCompletion: boolean;
}

const PARTIES = 3;
const FIRST_PORT = 7100;

/** A party's private row: one to three 64-bit cells. */
const cellsOf = (party: number, row: number): BigUint64Array =>
  BigUint64Array.from({ length: 1 + (row % 3) }, (_, column) =>
    BigInt((party + 1) * (row + column)),
  );

const preemptions = (): number =>
  Number(
    /nonvoluntary_ctxt_switches:\s*(\d+)/.exec(
      readFileSync('/proc/thread-self/status', 'utf8'),
    )![1],
  );

/**
 * The protocol: each `yield` sends cells to the next party, and gives those from the one before.
 * A random mask goes once round the ring, and everyone adds their row to it on the way.
 */
function* addUp(party: number, rows: number): Generator<BigUint64Array, bigint, BigUint64Array> {
  let total = 0n;
  for (let row = 0; row < rows; row++) {
    const own = cellsOf(party, row);
    const mask = randomFillSync(new BigUint64Array(own.length));
    let cells: BigUint64Array = mask;
    for (let hop = 0; hop < PARTIES; hop++) cells = yield cells.map((cell, i) => cell + own[i]!);
    for (const sum of cells.map((cell, i) => cell - mask[i]!)) total += sum;
  }
  return total;
}

async function takePart({ party, rows, runToCompletion }: Job): Promise<void> {
  const protocol = addUp(party, rows);
  let step = protocol.next();
  let unread = Buffer.alloc(0);
  let started = false;
  let finish: () => void;
  const finished = new Promise<void>((resolve) => (finish = resolve));

  function advance(): void {
    while (started && !step.done && unread.length >= step.value.byteLength) {
      const cells = new BigUint64Array(step.value.length);
      unread = unread.subarray(unread.copy(new Uint8Array(cells.buffer)));
      step = protocol.next(cells);
      if (step.done) finish();
      else next.write(new Uint8Array(step.value.buffer));
    }
  }

  const address = (of: number): { host: string; port: number } => ({
    host: '127.0.0.1',
    port: FIRST_PORT + (of % PARTIES),
  });
  const listener = await listen(address(party), {
    data(_, chunk) {
      unread = Buffer.concat([unread, chunk]);
      advance();
    },
  });
  parentPort!.postMessage('listening');
  await once(parentPort!, 'message');
  const next = await connect(address(party + 1), { data() {} });

  const mode = setRunToCompletion(runToCompletion) ? 'run-to-completion' : 'preemptible';
  const [start, before] = [performance.now(), preemptions()];
  started = true;
  if (!step.done) next.write(new Uint8Array(step.value.buffer));
  advance();
  await finished;
  const [ms, preempted] = [Math.round(performance.now() - start), preemptions() - before];
  setRunToCompletion(false);

  next.end();
  await listener.close();
  console.log(
    `party ${party} (ring ${status().ring}, ${mode}): ` +
      `total ${step.value} in ${ms} ms, preempted ${preempted} times`,
  );
}

if (isMainThread) {
  const { values } = parseArgs({
    options: {
      rows: { type: 'string', default: '1000' },
      'run-to-completion': { type: 'boolean' },
    },
  });
  const job = { rows: Number(values.rows), runToCompletion: values['run-to-completion'] ?? false };
  if (!Number.isInteger(job.rows) || job.rows < 1) throw new RangeError('--rows must be 1 or more');

  const start = (party: number): Worker =>
    new Worker(new URL(import.meta.url), { workerData: { ...job, party } });
  const workers = Array.from({ length: PARTIES }, (_, party) => start(party));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.postMessage('connect');
} else {
  await takePart(workerData as Job);
}
