// SPDX-License-Identifier: MIT
//
// For tests that need a shell or a terminal around ukl, or a look at its QEMU.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { checkConsole, cli, harnessArgs } from '../support/guest.mjs';

const quote = (word) => `'${word.replaceAll("'", `'\\''`)}'`;

/** Runs a shell command in which `ukl` stands for `ukl run` under the harness's options. */
export function shell(t, command, args, { terminal } = {}) {
  const folder = makeFolder(t, { console: '' });
  const ukl = [...cli, ...harnessArgs(join(folder, 'console'))].map(quote).join(' ');
  writeFiles(folder, { ukl: `#!/bin/sh\nexec ${ukl} "$@"` });
  chmodSync(join(folder, 'ukl'), 0o755);

  const env = { ...process.env, NODE_OPTIONS: '', PATH: `${folder}:${process.env.PATH}` };
  const line = ['sh', '-c', command, 'sh', ...args].map(quote).join(' ');
  const child = terminal
    ? spawn('script', ['-qec', `exec ${line}`, '/dev/null'], { env: { ...env, TERM: 'vt220' } })
    : spawn('sh', ['-c', line], { env });
  t.teardown(() => child.kill());

  let stdout = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  const done = once(child, 'close').then(() => {
    checkConsole(readFileSync(join(folder, 'console'), 'utf8'));
    return { stdout };
  });
  const waitFor = async (pattern) => {
    while (!pattern.test(stdout)) {
      const next = await Promise.race([once(child.stdout, 'data'), done]);
      if (!Array.isArray(next)) throw new Error(`no ${pattern} in:\n${stdout}`);
    }
    return pattern.exec(stdout);
  };
  return { child, done, waitFor };
}

/** QEMU is the only child of a ukl whose guest is up. */
export function qemuOf(pid) {
  return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
}

export function isRunning(pid) {
  try {
    return !/^State:\tZ/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

/** Gives one command to the monitor that --qmp opened. */
export async function monitor(path, execute, args) {
  const socket = connect(path).on('error', () => {});
  const commands = [{ execute: 'qmp_capabilities' }, { execute, arguments: args }];
  socket.write(commands.map((command) => JSON.stringify(command)).join(''));
  let answers = 0;
  for await (const line of createInterface(socket)) {
    const answer = JSON.parse(line);
    if (answer.error) throw new Error(`${execute}: ${answer.error.desc}`);
    if ('return' in answer && ++answers === 2) break;
  }
  socket.destroy();
}
