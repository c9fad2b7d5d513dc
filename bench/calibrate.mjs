// SPDX-License-Identifier: MIT
//
// Holds the meter against a loop of known length, which sleeps for half a second on its way.
import { join } from 'node:path';
import { launch } from '../harness/guest.mjs';
import { chooseUnit, openMeter } from './lib/meter.mjs';
import { judge, printTable, whole } from './lib/report.mjs';
import { compile, scratchFolder } from './lib/tools.mjs';

const LENGTH = 400_000_000;

export async function calibrate() {
  const unit = chooseUnit('tcg');
  const monitor = join(scratchFolder(), 'qmp');
  const guest = launch([...unit.args, '--qmp', monitor, compile('guest/known-loop.c')]);
  const loop = (length) => {
    guest.child.stdin.write(`${length}\n`);
    return guest.waitFor(`ran ${length}\n`);
  };

  await loop(4);
  const meter = await openMeter(monitor, unit);
  const before = await meter.read();
  await loop(LENGTH);
  const counted = (await meter.read()) - before;
  meter.close();
  await guest.stop();

  printTable('The meter', ['Instructions run', 'Counted'], [[whole(LENGTH), whole(counted)]], 0);
  return {
    unit: unit.description,
    results: { length: LENGTH, counted },
    goals: judge([["The meter's error", Math.abs(counted / LENGTH - 1), 'at most', 0.01]]),
  };
}
