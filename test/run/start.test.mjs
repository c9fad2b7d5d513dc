// SPDX-License-Identifier: MIT
//
// The ways in which Node projects start. What needs no boot is in test/cli/invocation.test.mjs.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { succeed } from '../support/command.mjs';
import { link, makeFolder, savedForms } from '../support/folder.mjs';
import { cli, run, start } from '../support/guest.mjs';

const RING = `require('ukl').status().ring`;
const READ = `console.log(${RING}, require('fs').readFileSync(process.argv[2], 'utf8'))`;

/** Reports `facts`, and takes its time over SIGTERM. */
const server = (facts) => `
  process.on('SIGTERM', () => setTimeout(() => { console.log('closed'); process.exit(3); }, 300));
  setInterval(() => {}, 1000);
  console.log(JSON.stringify({ ring: ${RING}, args: process.argv.slice(2), ${facts} }));`;

async function serves(t, args, options, facts, status = 3) {
  const guest = await start(args, options);
  t.strictSame(JSON.parse(guest.stdout), { ring: 0, ...facts });
  t.match(await guest.stop('SIGTERM'), { status, stdout: /\nclosed\n$/ }, 'its handler finishes');
}

t.test("Node's flags, and --workdir", async (t) => {
  const folder = makeFolder(t, {
    'package.json': savedForms('{}')['UTF-16LE'],
    'in.txt': 'top',
    'sub/in.txt': 'sub',
    'sub/early.js': 'globalThis.early = true',
    'sub/node.env': 'FROM=node',
    'main.js': `${READ}; console.log(typeof gc, early, process.env.FROM, process.cwd())`,
  });
  const cwd = join(folder, 'sub');
  const flags = ['--expose-gc', '--require', './early.js', '--node-arg', '--env-file=node.env'];

  const inApp = await run([...flags, '../main.js', 'in.txt'], { cwd });
  t.equal(inApp.stdout, '0 top\nfunction true node /app\n');
  t.match(
    inApp.stderr,
    /warning: the argument in\.txt is .*sub\/in\.txt here.*--workdir \/app\/sub/,
  );

  const inSub = await run([...flags, '--workdir', '/app/sub', '../main.js', 'in.txt'], { cwd });
  t.equal(inSub.stdout, '0 sub\nfunction true node /app/sub\n');
  t.notMatch(inSub.stderr, 'warning');
});

t.test('a start script that is one command', async (t) => {
  const cwd = makeFolder(t, {
    'package.json': { version: '1.2.3', scripts: { start: 'node --no-warnings dist/a.js "x y"' } },
    'dist/a.js': server('flags: process.execArgv, version: process.env.npm_package_version'),
  });
  const facts = { args: ['x y', '$z'], flags: ['--no-warnings'], version: '1.2.3' };
  await serves(t, ['.', '$z'], { cwd }, facts);
});

t.test('a start script for a shell, in a workspace', async (t) => {
  const script = 'node -p "1" >/tmp/first && MODE=${MODE:-live} serve "$(cat /tmp/first)"';
  const folder = makeFolder(t, {
    'node_modules/server/cli.js': `#!/usr/bin/env node\n${server('mode: process.env.MODE, gc: typeof gc')}`,
    'node_modules/.bin/serve': link('../server/cli.js'),
    'api/package.json': { scripts: { start: script } },
    'api/node_modules/.bin/node': '#!/bin/sh\necho another Node',
  });
  for (const name of ['node_modules/server/cli.js', 'api/node_modules/.bin/node']) {
    chmodSync(join(folder, name), 0o755);
  }
  const facts = { args: ['1', `'a' "b" $c`], mode: 'live', gc: 'function' };
  await serves(t, ['--expose-gc', 'api', facts.args[1]], { cwd: folder }, facts);
});

t.test('a shell script that waits for Node', async (t) => {
  const cwd = makeFolder(t, {
    'start.sh': '#!/bin/sh\ncd /tmp\nnode /app/server.ts "$@"\nexit $(($? + 10))',
    'server.ts': `const typed: number = 1; ${server('typed, early, title: process.title')}`,
    'a "b.js': 'globalThis.early = true',
  });
  const options = ['-e', 'NODE_OPTIONS=--title=kept', '-r', './a "b.js'];
  const facts = { args: ['a'], typed: 1, early: true, title: 'kept' };
  await serves(t, [...options, 'start.sh', 'a'], { cwd }, facts, 13);
});

t.test("a host's shell as ENTRY leaves ring 0 to Node", async (t) => {
  const cwd = makeFolder(t, { 'a.js': READ, 'in.txt': 'read' });
  t.has(await run(['/bin/sh', '-c', 'node a.js in.txt'], { cwd }), { stdout: '0 read\n' });
});

t.test('a tool in node_modules/.bin works on the project', async (t) => {
  const cwd = makeFolder(t, {
    'package.json': savedForms('{}')['a byte-order mark'],
    'in.txt': 'of the project',
    'node_modules/tool/package.json': {},
    'node_modules/tool/cli.js': READ,
    'node_modules/.bin/tool': link('../tool/cli.js'),
  });
  const { stdout, stderr } = await run(['node_modules/.bin/tool', 'in.txt'], { cwd });
  t.equal(stdout, '0 of the project\n');
  t.notMatch(stderr, 'warning');
});

t.test("a build's output finds what node finds above it", async (t) => {
  const cwd = makeFolder(t, {
    'package.json': { dependencies: { driver: '1' } },
    'node_modules/framework/index.js': `module.exports = (name) => [require('inner'), require(name)]`,
    'node_modules/inner/index.js': `module.exports = 'inner'`,
    'node_modules/driver/index.js': `module.exports = 'driver'`,
    'node_modules/@scope/esm/index.mjs': `export default 'esm'`,
    'dist/api/package.json': { main: 'main.js' },
    'dist/api/main.js': `import('@scope/esm/index.mjs').then((esm) =>
      console.log(esm.default, ...require('framework')('driver')));`,
    'ring.js': `console.error('ring', ${RING})`,
  });
  const stdout = await succeed([process.execPath, 'dist/api'], { cwd });
  t.equal(stdout, 'esm inner driver\n');
  t.match(await run(['-r', './ring.js', 'dist/api'], { cwd }), { stdout, stderr: /^ring 0$/m });
});

t.test("the project's tests", async (t) => {
  const check = (name, ring) =>
    `require('node:test')('${name}', () => require('assert').equal(${RING}, ${ring}))`;
  const cwd = makeFolder(t, {
    'package.json': {},
    'test/a.js': check('passes', 0),
    'lib/b.test.js': check('fails', 3),
  });
  const failing = await run([process.execPath, '--test'], { cwd });
  t.match(failing, { status: 1, stdout: /not ok \d - fails[^]*pass 1\n. fail 1/ });

  const typed = makeFolder(t, { 'a.test.ts': `const a: number = 1; ${check('typed', 0)}` });
  t.match(await run(['--test'], { cwd: typed }), { status: 0, stdout: /pass 1\n. fail 0/ });
});

t.test('a built file keeps its start script and --workdir, which a run can change', async (t) => {
  // It has its kernel already, so `ukl run` would refuse --debug-kernel.
  delete process.env.UKL_TEST_DEBUG_KERNEL;
  const cwd = makeFolder(t, {
    'package.json': { scripts: { start: 'node main.js in.txt' } },
    'main.js': READ,
    'data/in.txt': 'data',
  });
  await succeed([...cli, 'build', '-o', 'app.ukl', '--workdir', 'data', '.'], { cwd });
  t.has(await run(['app.ukl'], { cwd }), { stdout: '0 data\n' });
  t.match(await run(['--workdir', '/none', 'app.ukl'], { cwd }), {
    status: 125,
    stderr: 'cannot enter the --workdir /none: No such file or directory',
  });
});
