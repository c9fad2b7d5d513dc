// SPDX-License-Identifier: MIT
import t from 'tap';
import { agent, build, hosted, standalone } from './machines.mjs';

const elf = await build(t, ['--format', 'elf']);

const finishSlowly = () => {
  process.on('SIGTERM', () => setTimeout(() => process.exit(3), 500));
};

await t.test('the power button sends SIGTERM, and waits for the application', async (t) => {
  const guest = await hosted(t, [agent(t)]);
  await guest.ask(finishSlowly);
  await guest.qmp('system_powerdown');
  t.has(await guest.done, { status: 3 });
});

await t.test('Ctrl-Alt-Del does too, and kills one that takes too long', async (t) => {
  const guest = await hosted(t, ['--kernel-arg', 'UKL_STOP_SECONDS=2', agent(t)]);
  await guest.ask(() => void process.on('SIGTERM', () => console.log('told')));
  await guest.press('ctrl', 'delete');
  await guest.press('alt', 'delete');
  await guest.ask(() => new Promise((done) => setTimeout(done, 1000)));
  t.notMatch(guest.stdout, 'told', 'other keys do nothing');

  const pressed = performance.now();
  await guest.press('ctrl', 'alt', 'delete');
  t.match(await guest.done, {
    status: 128 + 9,
    stdout: /told/,
    stderr: /did not end within 2 s of SIGTERM.*UKL_STOP_SECONDS/,
  });
  t.ok(performance.now() - pressed >= 2000, 'not before its time');
});

const MICROVMS = {
  "a microVM's power button": {
    board: ['-M', 'microvm'],
    stop: (machine) => machine.qmp('system_powerdown'),
    end: 'Power down',
  },
  'Ctrl-Alt-Del on a microVM with no ACPI, as Firecracker is': {
    board: ['-M', 'microvm,acpi=off', '-device', 'i8042'],
    parameters: 'reboot=k UKL_REBOOT=1',
    stop: (machine) => machine.press('ctrl', 'alt', 'delete'),
    end: 'Restarting system',
  },
};
for (const [name, { board, parameters = '', stop, end }] of Object.entries(MICROVMS)) {
  await t.test(name, async (t) => {
    const line = `tsc_early_khz=2000000 ip=off ${parameters}`;
    const machine = standalone(t, elf, [...board, '-append', line]);
    await machine.ready();
    await machine.ask(finishSlowly);
    await stop(machine);
    t.match(await machine.off(), new RegExp(`exited with status 3.*reboot: ${end}`, 's'));
  });
}
