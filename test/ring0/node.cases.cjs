// SPDX-License-Identifier: MIT
// All that Node does to the CPU still works in ring 0, and nothing else gets there.
'use strict';
const assert = require('node:assert/strict');
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const cluster = require('node:cluster');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const v8 = require('node:v8');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const {
  inChild,
  inWorker,
  probe,
  probePath,
  procNumber,
  startWorker,
} = require('../support/inside.cjs');

const PARAMETERS = '/sys/module/ukl/parameters';
const repairs = () => Number(fs.readFileSync(`${PARAMETERS}/irq_repairs`));
const SMEP_AND_SMAP = (1 << 20) | (1 << 21);

function timerInterrupts() {
  const [line] = /LOC:.*/.exec(fs.readFileSync('/proc/interrupts', 'utf8'));
  return line.match(/\d+/g).reduce((sum, count) => sum + Number(count), 0);
}

for (const ret of ['N', 'Y']) {
  test(`the red zone and the flags survive interrupts and faults, with ukl.ret=${ret}`, () => {
    fs.writeFileSync(`${PARAMETERS}/ret`, ret);
    const before = timerInterrupts();
    for (let round = 0; timerInterrupts() < before + 200; round++) {
      assert.ok(round < 100, 'no interrupts arrive');
      probe('red_zone', 200);
    }
  });
}

test('floating-point % is right and leaves interrupts on, interpreted and optimised', () => {
  v8.setFlagsFromString('--allow-natives-syntax');
  const native = (call) => new Function('f', `return %${call}(f)`);
  const remainder = new Function('a', 'b', 'return a % b');
  const check = () => {
    for (let i = 1; i < 20; i++) {
      assert.equal(remainder(i * 2.25 + 0.5, 2.25), 0.5);
      // A page fault would find interrupts off, and be counted.
      Buffer.allocUnsafeSlow(1 << 20).fill(1, 8192, 8193);
    }
  };
  const TURBOFANNED = 1 << 6;

  native('PrepareFunctionForOptimization')(remainder);
  check();
  assert.equal(native('GetOptimizationStatus')(remainder) & TURBOFANNED, 0);
  native('OptimizeFunctionOnNextCall')(remainder);
  check();
  assert.ok(native('GetOptimizationStatus')(remainder) & TURBOFANNED);
  assert.equal(repairs(), 0);
});

test('the kernel repairs and counts an application that has turned interrupts off', () => {
  probe('interrupts_off');
  assert.equal(repairs(), 1);
});

test('deep recursion grows the stack, and ends in a RangeError', () => {
  const depth = (n) => (n === 0 ? 0 : depth(n - 1) + 1);
  assert.equal(depth(8000), 8000);
  assert.throws(() => depth(Infinity), RangeError);
});

test('WebAssembly traps become exceptions', () => {
  // (memory 1), and load(address), divide(divisor) and stop().
  const module = Buffer.from(
    '0061736d0100000001060160017f017f03040300000005030100010718030' +
      '46c6f616400000664697669646500010473746f7000020a1503070020002802000b0700410120006d0b0300000b',
    'hex',
  );
  const { load, divide, stop } = new WebAssembly.Instance(new WebAssembly.Module(module)).exports;
  assert.equal(load(0), 0);
  for (let i = 0; i < 100; i++) assert.throws(() => load(65536 + i), /out of bounds/);
  assert.throws(() => divide(0), /divide by zero/);
  assert.throws(() => stop(0), /unreachable/);
});

test('signals reach their handlers', async () => {
  for (let i = 0; i < 50; i++) {
    const arrived = once(process, 'SIGUSR2');
    process.kill(process.pid, 'SIGUSR2');
    await arrived;
  }
  assert.equal(ukl.status().ring, 0);
});

test('a signal frame that IRET rejects is a SIGSEGV', () => probe('bad_sigreturn'));
test('single-stepping through a call never shows a kernel address', () => probe('single_step'));
test("the GS base is the kernel's", () => probe('gs_base'));
test('FSGSBASE is offered to ring 3 alone', () => {
  probe('fsgsbase_offered', 0);
  const source = `require(${JSON.stringify(probePath)}).run('fsgsbase_offered', 1)`;
  const { stdout, stderr } = spawnSync(process.execPath, ['-p', source], { uid: 1000 });
  assert.equal(`${stdout}${stderr}`, '\n');
});
test('a signal at an urgent mark does not strand the data behind it', () => probe('urgent_mark'));

test('a socket that is connecting has nothing queued', () => probe('queue_while_connecting'));

test('a non-canonical stack pointer survives interrupts', () => {
  for (const lowestBitSet of [63, 48]) probe('wild_stack_pointer', lowestBitSet);
});
test('another addon runs in ring 0', () => probe('ring', 0));

test('workers run in ring 0', async () => {
  const work = (n) => [ukl.status().ring, Array.from({ length: n }, (_, i) => i % 1.5).at(-1)];
  const results = await Promise.all([inWorker(work, 100_001), inWorker(work, 100_002)]);
  assert.deepEqual(results, [
    [0, 1],
    [0, 0.5],
  ]);
});

test('child_process: Node stays in ring 0, even by way of a shell', () => {
  const script = `${process.execPath} -p 'require("ukl").status().ring'`;
  assert.equal(execFileSync('sh', ['-c', `true; ${script}`], { encoding: 'utf8' }), '0\n');
});

test('cluster workers run in ring 0 and serve', async () => {
  fs.writeFileSync(
    '/tmp/worker.cjs',
    `net = require('net').createServer((s) => s.end('ring ' + require('ukl').status().ring)).listen(0)`,
  );
  cluster.setupPrimary({ exec: '/tmp/worker.cjs' });
  const worker = cluster.fork();
  const [{ port }] = await once(worker, 'listening');
  assert.equal(String((await once(net.connect(port), 'data'))[0]), 'ring 0');
  worker.process.kill();
  await once(worker, 'exit');
});

test('a crash in an addon ends the process, and not the kernel', () => {
  const signals = [...Array(5).fill('SIGSEGV'), 'SIGILL', 'SIGFPE', 'SIGTRAP'];
  for (const [kind, signal] of signals.entries()) {
    const crash = (path) => {
      console.log(ukl.status().ring);
      require(path).run('crash', Number(process.env.KIND));
    };
    const { stdout, signal: actual } = inChild(crash, { env: { KIND: kind } });
    assert.deepEqual([kind, stdout, actual], [kind, '0\n', signal]);
  }
});

async function guardsUnder(program, args, options) {
  const child = spawn(program, args, options);
  const [said] = await once(child.stdout, 'data');
  let cr4 = 0;
  for (let tries = 0; !cr4 && tries < 200; tries++) cr4 = ukl.shortcut('test_cr4_under')(child.pid);
  child.kill('SIGKILL');
  await once(child, 'exit');
  assert.notEqual(cr4, 0);
  return [String(said).trim(), cr4 & SMEP_AND_SMAP];
}

const SPIN = ['-e', 'fs.writeSync(1, `ring ${require("ukl").status().ring}`); for (;;);'];

test('SMEP and SMAP are off under a UKL task', async () => {
  assert.deepEqual(await guardsUnder(process.execPath, SPIN), ['ring 0', 0]);
});

test('any other program runs in ring 3, with SMEP and SMAP on', async () => {
  const shell = await guardsUnder('sh', ['-c', 'echo ready; while :; do :; done']);
  assert.deepEqual(shell, ['ready', SMEP_AND_SMAP]);

  fs.copyFileSync(process.execPath, '/tmp/other-node');
  assert.deepEqual(await guardsUnder('/tmp/other-node', SPIN), ['ring 3', SMEP_AND_SMAP]);
  fs.rmSync('/tmp/other-node');
});

test('so does Node when an unprivileged user starts it', async () => {
  const nobody = { uid: 65534, gid: 65534 };
  assert.deepEqual(await guardsUnder(process.execPath, SPIN, nobody), ['ring 3', SMEP_AND_SMAP]);
});

if (os.availableParallelism() > 1) {
  test('NMIs that fault leave the frames on the entry stack alone', async () => {
    const stop = new Int32Array(new SharedArrayBuffer(4));
    const victim = startWorker((stop) => {
      const { probe } = require('/app/test/support/inside.cjs');
      while (!Atomics.load(stop, 0)) {
        probe('red_zone', 20);
        probe('every_nth', 100);
      }
    }, stop);
    const finished = once(victim, 'message');
    let hits = 0;
    for (let round = 0; round < 20 || (hits < 5 && round < 2000); round++) {
      hits = ukl.shortcut('test_nmis')(200);
    }
    Atomics.store(stop, 0, 1);
    await finished;
    assert.ok(hits >= 5, 'no NMI arrived at the moment that this is about');
    return `${hits} NMIs met a frame; ${procNumber('/proc/interrupts', 'NMI')} reached CPU 0`;
  });
}
