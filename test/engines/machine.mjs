// SPDX-License-Identifier: MIT
//
// A make-believe machine for a container engine: namespaces of its own, with no route out. All that
// runs in it ends with it.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { enterNamespace, UNSHARE } from '../../harness/namespace.mjs';
import { background } from '../support/command.mjs';

export const ADDRESS = '10.99.0.1';

/** A shell stays as process 1, to reap what the engine leaves. */
export async function testInMachine(t, name, cases, PATH) {
  const unshare = [...UNSHARE, '--uts', '--pid', '--kill-child', '--mount-proc'];
  const [program, ...args] = [...unshare, 'sh', '-c', '"$@"; exit', 'sh', process.execPath];
  await t.spawn(program, [...args, fileURLToPath(cases)], { env: { ...process.env, PATH } }, name);
  removeEmptyGroups('/sys/fs/cgroup');
}

/** The one thing that the engines leave behind. A group that has a process cannot be removed. */
function removeEmptyGroups(folder, isOurs = false) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory())
      removeEmptyGroups(
        `${folder}/${entry.name}`,
        isOurs || /^(k8s\.io|ukl-test)$/.test(entry.name),
      );
  }
  try {
    if (isOurs) rmdirSync(folder);
  } catch {
    // It is in use.
  }
}

export const mount = (...args) => execFileSync('mount', args);

export function enterMachine() {
  const ip = enterNamespace();
  for (const folder of ['/run', '/var/log', '/var/lib']) mount('-t', 'tmpfs', 'tmpfs', folder);
  mount('--make-rshared', '/');
  execFileSync('hostname', ['node']);
  ip('link', 'add', 'card', 'type', 'bridge');
  ip('address', 'add', `${ADDRESS}/24`, 'dev', 'card');
  ip('link', 'set', 'card', 'up');
  ip('route', 'add', 'default', 'dev', 'card');
}

const daemons = [];

export function daemon(program, options = {}) {
  const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  daemons.push([program, background([program, ...flags])]);
}

export function stopDaemons() {
  for (const [, { child }] of daemons) child.kill('SIGKILL');
}

/** Resolves to the first result of `attempt` that is no failure. */
export async function eventually(attempt, seconds = 240) {
  const deadline = Date.now() + 1000 * seconds;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      const logs = daemons.map(([name, { output }]) => `${name}: ${output.slice(-800)}`);
      if (Date.now() > deadline)
        throw new Error([error.message, ...logs].join('\n'), { cause: error });
      await sleep(1000);
    }
  }
}
