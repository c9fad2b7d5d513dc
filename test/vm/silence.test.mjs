// SPDX-License-Identifier: MIT
//
// A QEMU that starts and then says nothing. The clock is a mock, so the minutes pass at once.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { mock } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import t from 'tap';
import { runGuest } from '../../dist/vm/guest.js';
import { makeFolder } from '../support/folder.mjs';

const folder = makeFolder(t, { 'qemu-system-x86_64': '#!/bin/sh\nexec sleep 600\n' });
chmodSync(join(folder, 'qemu-system-x86_64'), 0o755);
process.env.PATH = `${folder}:${process.env.PATH}`;

const machine = {
  ...{ kernel: 'none', disks: [], parameters: [], memoryMiB: 128, cpus: 1, accel: 'tcg' },
  ...{ volumes: [], publish: [], network: { kind: 'isolated' } },
};
await t.test('a guest that does not start is reported, and then given up', async (t) => {
  const warnings = [];
  mock.timers.enable({ apis: ['setTimeout'] });
  const outcome = runGuest(machine, [], { onWarning: (text) => warnings.push(text) });
  await turn();

  mock.timers.tick(29_000);
  t.same(warnings, []);
  mock.timers.tick(1000);
  t.match(warnings, [
    /not started after 30 s: its kernel has not reached init.*gives up after 300/,
  ]);
  mock.timers.tick(270_000);
  mock.timers.reset();
  await t.rejects(outcome, /the guest did not finish booting/);
});
