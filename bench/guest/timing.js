// SPDX-License-Identifier: MIT
//
// Times calls from JavaScript, and prints what calls.c prints.
import { readFileSync } from 'node:fs';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { status } from 'ukl';

const ROUNDS = Number(process.argv[2]);
/** As for calls.c, the input says how the names of the cases to run start. */
const WANTED = readFileSync(0, 'utf8').trim();
export const wanted = (name) => name.startsWith(WANTED) || WANTED.startsWith(`${name} `);
const WARM_UP_CALLS = 20_000;

const print = (record) => console.log(JSON.stringify(record));
print({ ring: status().ring });

let loops = 0;

/**
 * Returns a function that makes `count` calls and gives their time. Each loop is compiled from a
 * text of its own, or V8 would see many callees at one site and inline none. The last result is
 * kept, so that making it is not optimised away.
 */
export function looped(call) {
  const loop = new Function(
    'call',
    'count',
    `let last; for (let i = 0; i < count; i++) last = call(); return last; // ${loops++}`,
  );
  return (count) => {
    const start = process.hrtime.bigint();
    loop(call, count);
    return Number(process.hrtime.bigint() - start);
  };
}

const nothing = looped(() => {});

/** Runs `batch` until V8 has optimised it. */
export function warmUp(batch, count) {
  for (let calls = 0; calls < WARM_UP_CALLS; calls += count) batch(count);
}

warmUp(nothing, 1);

/** The bytes that `work` takes from V8's heap, whether they are collected meanwhile or not. */
function allocatedBy(work) {
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  work();
  const growth = getHeapStatistics().used_heap_size - before;
  const used = (moment) => moment.heapStatistics.usedHeapSize;
  const { statistics } = profiler.stop();
  return statistics.reduce((sum, gc) => sum + used(gc.beforeGC) - used(gc.afterGC), growth);
}

/** A round is `batches` runs of `batch(count)`. Reading the clock is taken off. */
export function run(name, batch, batches, count, extra = {}) {
  if (!wanted(name)) return;
  const round = () => {
    let time = 0;
    for (let i = 0; i < batches; i++) time += batch(count) - nothing(0);
    return time / batches / count;
  };
  round();
  print({ name, samples: Array.from({ length: ROUNDS }, round), ...extra });
}

/** For a call that can be repeated with nothing in between. This also counts its allocations. */
export function runAlone(name, call) {
  if (!wanted(name)) return;
  const batch = looped(call);
  warmUp(batch, 100);
  const bytes = allocatedBy(() => batch(WARM_UP_CALLS)) / WARM_UP_CALLS;
  run(name, batch, 5, 2000, { bytes });
}
