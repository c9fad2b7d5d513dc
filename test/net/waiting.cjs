// SPDX-License-Identifier: MIT
// A thread that waits in the reactor, or polls there, must look like one that turns its event loop.
'use strict';
const assert = require('node:assert/strict');
const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const fs = require('node:fs');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { inKernel, procNumber, sleep, startWorker, until } = require('../support/inside.cjs');
const { ask, dial, echo, pair } = require('./peers.cjs');

const counter = (name) => (inKernel ? procNumber('/proc/net/ukl', name) : 0);

/** Another thread asks one question after another, until stop(). `gapMs` lies between them. */
async function chatter(handlers, { gapMs = 0, ...options } = {}) {
  const listener = await ukl.listen({ port: 0, ...options }, handlers);
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const worker = startWorker(
    async ({ port, flags, gapMs }) => {
      const socket = require('net').connect({ port, host: '127.0.0.1', noDelay: true });
      for (let i = 0; !Atomics.load(flags, 0); Atomics.store(flags, 1, ++i)) {
        socket.write(`question ${i}`);
        const [answer] = await require('events').once(socket, 'data');
        require('assert').equal(String(answer), `question ${i}`);
        Atomics.wait(flags, 0, 0, gapMs);
      }
      socket.end();
    },
    { port: listener.port, flags, gapMs },
  );
  const ended = once(worker, 'message');
  const answered = () => Atomics.load(flags, 1);
  await until(() => answered() > 20);
  await listener.close();
  return {
    answered,
    stop: () => (Atomics.store(flags, 0, 1), Promise.all([ended, listener.closed])),
  };
}

/** Does `work` again and again, until 50 batches have come without a turn of the event loop. */
async function duringStays(work) {
  const before = counter('BatchesAwaited');
  await until(async () => (await work(), !inKernel || counter('BatchesAwaited') > before + 50));
}

test('the ticks, promises and immediates of a request run before the next request', async () => {
  const log = [];
  const storage = new AsyncLocalStorage();
  let wantsImmediate = false;
  const { stop } = await chatter({
    data(connection, chunk) {
      log.push('data');
      storage.run('a', () => process.nextTick(() => log.push(`tick ${storage.getStore()}`)));
      storage.run('b', () =>
        Promise.resolve().then(() => log.push(`promise ${storage.getStore()}`)),
      );
      if (wantsImmediate) (log.push('set'), setImmediate(() => log.push('immediate')));
      wantsImmediate = log.length % 7 === 0;
      connection.write(chunk);
    },
  });
  await duringStays(() => sleep(100));
  await stop();
  storage.disable();
  const turns = log.join().split('data,').slice(1, -1);
  const expected = ['set,tick a,promise b,immediate,', 'tick a,promise b,'];
  assert.deepEqual([...new Set(turns)].sort(), expected);
});

test('timers, files, signals and other sockets are served between requests', async () => {
  const { answered, stop } = await chatter(echo);
  const { peer, closed } = await pair(echo);
  /** No more than the request that was in hand, and the next, may come first. */
  async function promptly(start) {
    const from = await new Promise((resolve) => process.nextTick(() => resolve(answered())));
    await start();
    assert.ok(answered() - from <= 3, `${answered() - from} requests came before ${start}`);
  }
  await duringStays(async () => {
    await sleep(50);
    await promptly(() => {
      const heard = once(process, 'SIGUSR2');
      process.kill(process.pid, 'SIGUSR2');
      return heard;
    });
    await promptly(() => new Promise(setImmediate));
    assert.equal(await ask(peer, 'me too'), 'me too');
    assert.ok((await fs.promises.stat(__filename)).isFile());
  });
  await Promise.all([stop(), peer.end(), closed]);
});

test('a timer that a handler sets is not overtaken by later requests', async () => {
  let due = Infinity;
  let late = 0;
  let most = 0;
  const { stop } = await chatter({
    data(connection, chunk) {
      if (performance.now() > due) most = Math.max(most, ++late);
      if (due === Infinity) {
        setTimeout(() => ([due, late] = [Infinity, 0]), 8);
        due = performance.now() + 10;
      }
      connection.write(chunk);
    },
  });
  await duringStays(() => sleep(100));
  await stop();
  assert.ok(most <= 2, `${most} requests were served while it was due`);
});

test('an immediate that keeps nothing alive still runs', async () => {
  let waiting = 0;
  const { stop } = await chatter({
    data(connection, chunk) {
      if (waiting++ === 0) setImmediate(() => (waiting = 0)).unref();
      assert.ok(waiting < 1000);
      connection.write(chunk);
    },
  });
  await duringStays(() => sleep(1000));
  await stop();
});

test('a tick that throws is an uncaught exception, and the connection carries on', async () => {
  const others = process.listeners('uncaughtException');
  let [thrown, caught] = [0, 0];
  process.removeAllListeners('uncaughtException').on('uncaughtException', () => caught++);
  try {
    let requests = 0;
    const { stop } = await chatter({
      data(connection, chunk) {
        if (++requests % 5 === 0) process.nextTick(() => (thrown++, assert.fail()));
        process.nextTick(() => connection.write(chunk));
      },
    });
    await duringStays(() => sleep(100));
    await stop();
  } finally {
    process.removeAllListeners('uncaughtException');
    for (const listener of others) process.on('uncaughtException', listener);
  }
  assert.ok(thrown > 0);
  assert.equal(caught, thrown);
});

test('waiting counts as idle time', async () => {
  const { stop } = await chatter(echo, { gapMs: 8 });
  const [before, start] = [performance.eventLoopUtilization(), cpuMs()];
  await duringStays(() => sleep(500));
  const { active, idle } = performance.eventLoopUtilization(before);
  const slept = active + idle - (cpuMs() - start);
  await stop();
  assert.ok(idle > slept / 2, `idle for ${idle} ms of the ${slept} ms that it did not run`);
});

test('a worker can be terminated while it waits or polls', async () => {
  for (const busyPoll of [false, 100_000]) {
    const worker = startWorker(async (busyPoll) => {
      const handlers = { data: (connection, chunk) => connection.write(chunk) };
      return (await ukl.listen({ port: 0, busyPoll }, handlers)).port;
    }, busyPoll);
    const peer = await dial((await once(worker, 'message'))[0]);
    for (let i = 0; i < 30; i++) assert.equal(await ask(peer, `${i}`), `${i}`);
    await Promise.all([once(peer.resume(), 'close'), worker.terminate()]);
  }
});

/** The thread's user and system time, which the kernel gives in hundredths of a second. */
function cpuMs() {
  const fields = fs.readFileSync('/proc/thread-self/stat', 'utf8').split(') ')[1].split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

const sleeps = () => procNumber('/proc/thread-self/status', '\nvoluntary_ctxt_switches');

test('with busyPoll a thread finds requests without sleeping, and keeps its mode', async () => {
  const { answered, stop } = await chatter(echo, { busyPoll: 100_000 });
  const before = { polled: counter('BatchesPolled'), sleeps: sleeps(), answered: answered() };
  // It polls for longer than its budget.
  ukl.setRunToCompletion(true, { budgetMs: 500 });
  await sleep(1500);
  await until(() => answered() > before.answered + 100);
  const [slept, requests] = [sleeps() - before.sleeps, answered() - before.answered];
  assert.equal(ukl.status().runToCompletion, inKernel);
  ukl.setRunToCompletion(false);
  await stop();
  if (!inKernel) return;
  assert.ok(counter('BatchesPolled') > before.polled);
  assert.ok(slept < requests / 4, `it slept ${slept} times in ${requests} requests`);
});

test('an idle server with busyPoll sleeps, though its timers run', async () => {
  const { peer, closed } = await pair(echo, { busyPoll: 100_000 });
  assert.equal(await ask(peer, 'hello'), 'hello');
  ukl.setRunToCompletion(true);
  await sleep(300);
  const [start, before] = [cpuMs(), sleeps()];
  for (let i = 0; i < 20; i++) await sleep(50);
  const [used, slept] = [cpuMs() - start, sleeps() - before];
  ukl.setRunToCompletion(false);
  assert.ok(slept >= 20 && used < 500, `it slept ${slept} times, and ran for ${used} ms of 1,000`);
  assert.equal(await ask(peer, 'again'), 'again');
  await (peer.end(), closed);
});

test('one spell of polling may be longer than the budget', async () => {
  const { peer, closed } = await pair(echo, { busyPoll: 100_000 });
  for (let i = 0; i < 20; i++) await ask(peer, 'compile this');
  ukl.setRunToCompletion(true, { budgetMs: 80 });
  const start = cpuMs();
  for (let i = 0; i < 3; i++) await (await ask(peer, 'hello'), sleep(150));
  if (inKernel) assert.ok(cpuMs() - start > 150, 'it has polled');
  assert.equal(ukl.status().runToCompletion, inKernel);
  ukl.setRunToCompletion(false);
  await (peer.end(), closed);
});

test('busyPoll is a boolean or a bounded time', async () => {
  const refused = (busyPoll, code) =>
    assert.rejects(async () => ukl.listen({ port: 0, busyPoll }, echo), {
      code,
      message: /busyPoll/,
    });
  await refused('yes', 'ERR_INVALID_ARG_TYPE');
  for (const time of [-1, 0.5, 100_001, NaN]) await refused(time, 'ERR_OUT_OF_RANGE');
});
