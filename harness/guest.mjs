// SPDX-License-Identifier: MIT
//
// Runs the real CLI, and so the real kernel, with no way out to the network.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** The program and the first arguments that run ukl. */
export const cli = [process.execPath, '--', join(root, 'dist/cli/main.js')];

/**
 * The first words of a command that runs without tap's loaders, which slow every start of Node. tap
 * adds them to each child's environment, whatever that child is given.
 */
export const WITHOUT_LOADERS = ['env', '-u', 'NODE_OPTIONS', '-u', 'NODE_V8_COVERAGE'];

/** Only ever reached by a hang, even on the debug kernel or one that has to be built first. */
export const TIMEOUT_MS = 60 * 60_000;

const KERNEL_WARNING =
  /WARNING:|BUG:|kernel BUG|Oops|Call Trace:|Kernel panic|KASAN|UBSAN|INFO: (rcu|task|NMI)|rcu.*stall|unchecked MSR/;

const asPath = (file) => (file instanceof URL ? fileURLToPath(file) : String(file));

/** The arguments that every guest under test gets. The caller's come later, and so win. */
export function harnessArgs(consoleLog) {
  const debug = process.env.UKL_TEST_DEBUG_KERNEL === '1' ? ['--debug-kernel'] : [];
  return ['run', '--network', 'isolated', '--console-log', consoleLog, ...debug];
}

export function checkConsole(text) {
  if (KERNEL_WARNING.test(text)) throw new Error(`the kernel warned:\n${text}`);
}

/** Distinct ports that are free now. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/**
 * Starts `ukl run ...args` and returns at once, with:
 *   child            ukl's process; its standard input is open unless `input` was given
 *   stdout, stderr   the output so far
 *   waitFor(pattern, stream = 'stdout')   resolves to the match; rejects if ukl ends first
 *   done             resolves to { status, stdout, stderr, console }
 *   stop(signal = 'SIGTERM')              sends the signal and returns `done`
 *
 * Options: cwd, env (added to ours), input, timeout (ms), encoding ('buffer' for stdout as bytes),
 * and allowKernelWarnings, without which `done` rejects on any.
 */
export function launch(args, options = {}) {
  const { cwd, env, input, timeout = TIMEOUT_MS, encoding, allowKernelWarnings } = options;
  const scratch = mkdtempSync(join(tmpdir(), 'ukl-test-'));
  const consoleLog = join(scratch, 'console');
  writeFileSync(consoleLog, '');

  const [program, ...rest] = [...cli, ...harnessArgs(consoleLog), ...args.map(asPath)];
  // This process's NODE_OPTIONS are not meant for the CLI.
  const clean = { ...process.env, NODE_OPTIONS: undefined, ...env };
  const child = spawn(program, rest, { cwd, env: clean, timeout, killSignal: 'SIGKILL' });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);

  const chunks = { stdout: [], stderr: [] };
  for (const name in chunks) child[name].on('data', (chunk) => chunks[name].push(chunk));
  const text = (name) => Buffer.concat(chunks[name]).toString();

  const done = once(child, 'close').then(([status, signal]) => {
    process.off('exit', kill);
    const console = readFileSync(consoleLog, 'utf8');
    rmSync(scratch, { recursive: true });
    if (!allowKernelWarnings) checkConsole(console);
    if (signal) throw new Error(`ukl ended on ${signal}\n${text('stderr')}\n${console}`);
    const stdout = encoding === 'buffer' ? Buffer.concat(chunks.stdout) : text('stdout');
    return { status, stdout, stderr: text('stderr'), console };
  });

  // A guest keeps this process alive only while something waits for it. A test that fails before
  // its stop() would otherwise hang.
  let waiters = 0;
  const hold = (change) => {
    waiters += change;
    for (const handle of [child, ...child.stdio]) handle[waiters > 0 ? 'ref' : 'unref']();
  };
  const held = (promise) => {
    hold(1);
    return promise.finally(() => hold(-1));
  };

  const waitFor = (pattern, stream) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const seen = text(stream);
        const match = pattern instanceof RegExp ? pattern.exec(seen) : seen.includes(pattern);
        if (!match) return;
        child[stream].off('data', look);
        resolve(match);
      };
      child[stream].on('data', look);
      look();
      done.then(({ status, stdout, stderr }) => {
        reject(new Error(`ukl ended with ${status} before ${pattern}\n${stdout}\n${stderr}`));
      }, reject);
    });

  return {
    get child() {
      // Whoever has the process may wait on it in ways that we cannot see.
      hold(1);
      return child;
    },
    waitFor: (pattern, stream = 'stdout') => held(waitFor(pattern, stream)),
    get done() {
      return held(done);
    },
    get stdout() {
      return text('stdout');
    },
    get stderr() {
      return text('stderr');
    },
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return held(done);
    },
  };
}

/** Runs `ukl run ...args` to its end. See launch() for the options and the result. */
export function run(args, options = {}) {
  return launch(args, { input: '', ...options }).done;
}

/**
 * Starts a server. Publishes each guest port in `ports` on a free one, and waits for `ready` on
 * standard output (default: any line). Resolves to what launch() returns, with `ports`, the host's
 * port for each of the guest's, and `port`, the first of those.
 */
export async function start(args, { ports = [], ready = /\n/, ...options } = {}) {
  const hostPorts = await freePorts(ports.length);
  const publish = ports.flatMap((port, i) => ['-p', `${hostPorts[i]}:${port}`]);
  const guest = launch([...publish, ...args], options);
  await guest.waitFor(ready);
  const byGuestPort = Object.fromEntries(ports.map((port, i) => [port, hostPorts[i]]));
  return Object.assign(guest, { ports: byGuestPort, port: hostPorts[0] });
}
