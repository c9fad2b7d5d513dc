// SPDX-License-Identifier: MIT
import { mock } from 'node:test';
import t from 'tap';
import { progressBar } from '../../dist/cli/progress.js';

/** Plays a build of 40 seconds on a false clock, and returns what was written. */
function play(screen, milliseconds = 20_000) {
  mock.timers.enable({ apis: ['setInterval', 'Date'] });
  const written = [];
  const bar = progressBar({ ...screen, write: (text) => written.push(text) });
  for (const done of [50, 250]) {
    bar.update({ step: 'Building', done, total: 200 });
    for (let passed = 0; passed < milliseconds; passed += 100) mock.timers.tick(100);
  }
  bar.close();
  mock.timers.reset();
  return written;
}

process.env.TERM = 'xterm';
const terminal = play({ isTTY: true, columns: 80 });
t.equal(terminal[0], '\rBuilding [######------------------] 25% 0:00\x1b[K');
t.match(terminal.at(-2), '] 99% 0:40', 'an estimate that is passed does not claim 100%');
t.equal(terminal.at(-1), '\r\x1b[K', 'the line is gone afterwards');
t.equal(play({ isTTY: true, columns: 11 })[0], '\rBuilding [\x1b[K', 'it never wraps');

t.same(
  play({}),
  ['ukl: Building\n', 'ukl: Building [########################] 99% 0:30\n'],
  'a log gets few lines, and no escapes',
);
t.same(play({ isTTY: true }, 100), [], 'quick work says nothing');
