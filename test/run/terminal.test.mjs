// SPDX-License-Identifier: MIT
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { shell } from './host.mjs';

const folder = makeFolder(t, {
  'interactive.js': `
    const { stdin, stdout, stderr } = process;
    const size = () => stdout.columns + 'x' + stdout.rows;
    stdout.on('resize', () => console.log('resized', size()));
    stdin.on('data', (line) => console.log('read', JSON.stringify(String(line))));
    process.on('SIGINT', () => process.exit(3));
    console.log('ttys', [stdin, stdout, stderr].map((s) => s.isTTY).join(), size(), process.env.TERM);`,
  'filter.js': `
    console.error('ttys', [0, 1, 2].map(require('tty').isatty).join());
    process.stdin.on('data', (line) => process.stdout.write('got ' + line));`,
});

t.test('a terminal gives a terminal, and is restored', async (t) => {
  const command = 'stty cols 97 rows 31; tty; stty -g; ukl "$1"; echo "status $?"; stty -g';
  const session = shell(t, command, [join(folder, 'interactive.js')], { terminal: true });
  const [, device, before] = await session.waitFor(/(\/dev\/pts\/\d+)\r\n(\S+)\r\n/);
  t.equal((await session.waitFor(/ttys (.*)\r\n/))[1], 'true,true,true 97x31 vt220');

  session.child.stdin.write('helo\x7flo\r');
  t.equal((await session.waitFor(/read (.*)\r\n/))[1], '"hello\\n"', 'lines can be edited');
  execFileSync('stty', ['-F', device, 'cols', '120']);
  t.equal((await session.waitFor(/resized (.*)\r\n/))[1], '120x31');

  session.child.stdin.write('\x03');
  const [, status, after] = await session.waitFor(/status (\d+)\r\n(\S+)\r\n/);
  t.equal(status, '3', 'Ctrl-C reaches the handler');
  t.equal(after, before);
  t.notMatch((await session.done).stdout, '\r\r');
});

t.test('in a pipeline, each stream stays what it was', async (t) => {
  const command = 'ukl "$1" | tr a-z A-Z';
  const session = shell(t, command, [join(folder, 'filter.js')], { terminal: true });
  t.equal((await session.waitFor(/ttys (.*)\r\n/))[1], 'true,false,true');
  session.child.stdin.write('typed\r\x04');
  t.match((await session.done).stdout, /true\r\ntyped\r\nGOT TYPED\r\n$/);
});
