// SPDX-License-Identifier: MIT
//
// What the CLI says before it boots anything.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, truncateSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { OPTIONS } from '../../dist/cli/options.js';
import { makeFolder } from '../support/folder.mjs';
import { cli, root } from '../support/guest.mjs';

const cwd = makeFolder(t, {
  'app/a.js': '',
  'app/mac': Buffer.from('cffaedfe', 'hex'),
  'unbuilt/package.json': { main: 'dist/server.js' },
  'broken/package.json': '{,}',
  'broken/a.js': '',
  'hidden/.uklignore': '*.js',
  'hidden/a.js': '',
  'huge/a.js': '',
  'huge/sparse': '',
  'long.env': `LONG=${'x'.repeat(128 * 1024)}`,
});
truncateSync(join(cwd, 'huge/sparse'), 17 * 2 ** 30);

const ukl = (...args) => spawnSync(cli[0], [...cli.slice(1), ...args], { cwd, encoding: 'utf8' });

t.test('--help has examples, and docs/cli.md agrees with it', async (t) => {
  t.match(ukl('--help'), { status: 0, stdout: /Examples:\n {2}ukl run/ });
  const { status, stdout } = ukl('run', '--help');
  t.equal(status, 0);

  const manual = readFileSync(join(root, 'docs/cli.md'), 'utf8');
  const section = manual.split('\n## ').find((text) => text.startsWith('Options'));
  const documented = [...section.matchAll(/^\| `(-.+?)` /gm)].map(([, flags]) => flags);
  const helped = [...stdout.matchAll(/^ {2}(-.+?)(?: {2}|$)/gm)].map(([, flags]) => flags);
  t.equal(helped.length, Object.keys(OPTIONS).length + 1);
  t.same(
    documented.map((flags) => flags.replaceAll('\\|', '|')).sort(),
    helped
      .filter((flags) => flags !== '-h, --help')
      .map((flags) => flags.replace(/[<>]/g, ''))
      .sort(),
  );
  const examples = stdout.split('Examples:\n')[1].trim().split('\n');
  for (const example of examples) t.ok(manual.includes(example.trim()), example.trim());
});

t.test('a mistake gives 125, its cause, and nothing on standard output', async (t) => {
  const busy = createServer().listen(0, '127.0.0.1');
  await once(busy, 'listening');
  t.teardown(() => busy.close());
  const { port } = busy.address();

  const mistakes = [
    [['rnu'], /Did you mean run\?/],
    [['app/a.js', 'two words'], "Did you mean `ukl run app/a.js 'two words'`?"],
    [['-p', '80:80', '.'], 'Did you mean `ukl run -p 80:80 .`?'],
    [['run', '--expose-gc'], /missing required argument 'ENTRY'/],
    [['run', '--require'], /Node's --require needs a value/],
    [['run', '--expose-gc', '/bin/true'], /--expose-gc is for Node/],
    [['run', '--node-arg', '--require x', 'app/a.js'], /expected one word/],
    [['run', 'npm', 'start'], /"\." for the start script/],
    [['run'], /missing required argument 'ENTRY'/],
    [['run', '--memroy', '1g', 'app/a.js'], /Did you mean --memory\?/],
    [['run', '--network', 'isolate', 'app/a.js'], /Did you mean isolated\?/],
    [['run', '--cpus', '0', 'app/a.js'], /--cpus "0": expected a number from 1 to 64/],
    [['run', 'nothing.js'], /cannot find nothing.js/],
    [['run', 'app'], /app has no index.js/],
    [['run', 'app/mac'], /a program for macOS/],
    [['run', 'unbuilt'], /names dist\/server.js as "main"[^]*Build the project first/],
    [['run', 'broken/a.js'], /broken\/package.json is not valid JSON/],
    [['run', 'hidden/a.js'], /a.js would be left out[^]*\.uklignore/],
    [['run', 'huge/a.js'], /over the limit of 16 GiB, at sparse/],
    [['run', '--env-file', 'none.env', 'app/a.js'], /^ukl: cannot read .*none.env/],
    [['run', '--env-file', 'long.env', 'app/a.js'], /LONG is over Linux's limit of 128 KiB/],
    [['run', '--node', 'app/a.js', 'app/a.js'], /is not an x86-64 Linux program/],
    [['run', '--with', 'no-such-tool', 'app/a.js'], /--with no-such-tool: no such program/],
    [['run', '--icount', '--accel', 'kvm', 'app/a.js'], /Leave out --accel kvm/],
    [['run', '--network', 'tap:ukl-none', 'app/a.js'], /no network device ukl-none/],
    [['run', '-p', `${port}:80`, 'app/a.js'], `port ${port}/tcp at 127.0.0.1 is already in use`],
    [['run', '--gdb', `${port}`, 'app/a.js'], `port ${port}/tcp at 127.0.0.1 is already in use`],
  ];
  for (const [args, stderr] of mistakes) {
    t.match(ukl(...args), { status: 125, stdout: /^$/, stderr }, args.join(' '));
  }
});
