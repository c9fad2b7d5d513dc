// SPDX-License-Identifier: MIT
//
// Machines that run agent.cjs. Each has ask(fn), which calls a function in the guest, and
// qmp(command, args).
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { monitor } from '../run/host.mjs';
import { background, succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole, cli, start } from '../support/guest.mjs';

const HANG_MS = 600_000;

export function agent(t) {
  const source = readFileSync(new URL('agent.cjs', import.meta.url));
  return join(makeFolder(t, { 'agent.cjs': source }), 'agent.cjs');
}

function control(machine, socket) {
  let asked = 0;
  machine.qmp = (command, args) => monitor(socket, command, args);
  machine.press = (...keys) =>
    machine.qmp('send-key', { keys: keys.map((data) => ({ type: 'qcode', data })) });
  machine.ask = async (fn) => {
    const id = asked++;
    machine.child.stdin.write(`${JSON.stringify([id, String(fn)])}\n`);
    return JSON.parse((await machine.waitFor(new RegExp(`@${id} (.*)\\r?\\n`)))[1])[0];
  };
  return machine;
}

/** Under `ukl run`. The last of `args` is ENTRY. */
export async function hosted(t, args, options) {
  const socket = join(makeFolder(t), 'qmp');
  const guest = await start(['--qmp', socket, ...args], options);
  t.equal(guest.stdout, 'ring 0\n');
  return control(guest, socket);
}

export async function build(t, options = []) {
  const file = join(makeFolder(t), 'agent.ukl');
  await succeed([...cli, 'build', '-o', file, ...options, agent(t)]);
  return file;
}

/** QEMU alone. ready() waits for ring 0, and off() for a clean console. */
export function bareMachine(t, args, { serial = 'stdio' } = {}) {
  const socket = join(makeFolder(t), 'qmp');
  const machine = background(
    [
      ...['qemu-system-x86_64', '-nodefaults', '-no-reboot', '-display', 'none'],
      ...['-serial', serial, '-qmp', `unix:${socket},server=on,wait=off`],
      ...args,
    ],
    { timeout: HANG_MS, stdio: 'pipe' },
  );
  t.teardown(() => machine.child.kill());
  machine.ready = async () => t.equal((await machine.waitFor(/^ring (\d)/m))[1], '0', 'ring 0');
  machine.off = async () => {
    await machine.done;
    checkConsole(machine.output);
    return machine.output;
  };
  return control(machine, socket);
}

export const standalone = (t, file, args) => bareMachine(t, ['-m', '1G', '-kernel', file, ...args]);
