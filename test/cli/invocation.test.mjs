// SPDX-License-Identifier: MIT
//
// What a command line would start, and with which files. test/run/start.test.mjs boots the main cases.
import { Command } from 'commander';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { fileArgumentWarnings } from '../../dist/cli/file-arguments.js';
import { readInvocation } from '../../dist/cli/invocation.js';
import { markNodeFlags } from '../../dist/cli/node-args.js';
import { addOptions, OPTIONS } from '../../dist/cli/options.js';
import { readSettings } from '../../dist/cli/settings.js';
import { buildImage } from '../../dist/image/index.js';
import { link, makeFolder } from '../support/folder.mjs';
import { nodeOfVersion } from '../../harness/npm-programs.mjs';

const home = process.cwd();
t.afterEach(() => process.chdir(home));

/** Makes a folder of `files`, and stands in it or in its folder `at`. */
function enter(t, files, at = '.') {
  const folder = makeFolder(t, files);
  process.chdir(join(folder, at));
  return folder;
}

/** `line` is what follows `ukl run`, with no spaces inside its words. */
function read(line) {
  const command = addOptions(new Command().argument('[words...]').passThroughOptions(), OPTIONS);
  command.exitOverride().parse(markNodeFlags(command, line.split(' ')), { from: 'user' });
  const [entry, ...words] = command.args;
  const { app, args } = readInvocation(entry, words, command.opts());
  return { app, args, settings: readSettings(command.opts(), app) };
}

async function plan(line) {
  const { app, args, settings } = read(line);
  const image = await buildImage(app, { nodeArgs: settings.nodeArg, workdir: settings.workdir });
  const warnings = [...image.warnings, ...fileArgumentWarnings(args, image.view, settings.volume)];
  const started = [...image.command, ...args].join(' ').replace(/^\S+\/node /, '');
  return { ...image, warnings, started };
}

const started = async (line) => (await plan(line)).started;

t.test("Node's flags among ukl's options", async (t) => {
  enter(t, { 'package.json': {}, 'a.js': '', 'sub/b.js': '', 'sub/b.test.js': '' });
  const lines = {
    '--max-old-space-size=99 -m1g -C dev --bypass a.js -r':
      '--max-old-space-size=99 -C dev /app/a.js -r',
    '-r ./sub/b -r ./sub/b --title=-x -- a.js': '-r ./sub/b -r ./sub/b --title=-x /app/a.js',
    '--workdir sub --import=./sub/b.js -r ./a a.js':
      '--import=/app/sub/b.js -r /app/a.js /app/a.js',
    '--node-arg -e --node-arg 1 x': '-e 1 x',
    '--print 1': '--print 1',
    '--test .': '--test',
    [`${process.execPath} --no-warnings sub/b.js x`]: '--no-warnings /app/sub/b.js x',
    [`${process.execPath} /data/none.js`]: '/data/none.js',
  };
  for (const [line, expected] of Object.entries(lines))
    t.equal(await started(line), expected, line);

  process.chdir('sub');
  t.equal(await started('--test b.test.js'), '--test /app/sub/b.test.js');
  const { settings } = read(`--experimental-sqlite --node ${await nodeOfVersion('22.24.0')} b.js`);
  t.has(settings.nodeArg, [{ text: '--experimental-sqlite' }], 'a flag that only --node has');
});

t.test('Node as ENTRY', async (t) => {
  const folder = enter(t, { 'a.js': '' });
  t.has(read(`${process.execPath} -p 1`).app, { alone: true }, 'no project, so no files');
  const shared = `-v .:${folder} ${process.execPath} ${folder}/a.js`;
  t.equal(await started(shared), `${folder}/a.js`, 'a script on a volume runs there');
  copyFileSync('/bin/true', 'node');
  t.has(read('./node').app, { kind: 'program' }, 'not all that is called node is Node');
  t.has(read('/usr/bin/env node a.js').app, { kind: 'launcher', root: folder });
  t.has(read('/usr/bin/env true').app, { kind: 'program', alone: true });
});

t.test('start scripts', async (t) => {
  const project = (manifest, files) => enter(t, { 'package.json': manifest, 'a.js': '', ...files });
  const scripts = { start: 'node a.js' };
  project({ main: 'main.js', scripts }, { 'main.js': '' });
  t.equal(await started('.'), '/app/main.js', 'main wins');
  project({ scripts }, { 'index.js': '' });
  t.equal(await started('.'), '/app/index.js', 'and so does index.js');
  project({ main: 'index.js', scripts });
  t.equal(await started('.'), '/app/a.js', "but not npm init's main that was never written");
  project({}, { 'server.js': '' });
  t.equal(await started('.'), '/app/server.js', "npm's default");

  project({ scripts: { start: 'npm run serve', serve: 'node a', prestart: 'tsc' } });
  t.match(await plan('.'), { started: /^\/app\/a\.js$/, warnings: [/"prestart" is not run/] });

  const refusals = {
    'node dist/a.js': /runs dist\/a\.js, and there is no such file/,
    'npm run build && node a.js': /uses a package manager/,
    'npm run start': /uses a package manager/,
    'ukl run -p 80:80 .': /runs ukl itself/,
    'set MODE=live&& node a.js': /is written for Windows/,
    'node dist\\a.js': /has a Windows path/,
  };
  for (const [start, message] of Object.entries(refusals)) {
    project({ scripts: { start } });
    t.throws(() => read('.'), message, start);
  }
  project({}, { 'start.sh': '#!/bin/sh\r\nnode a.js\r\n' });
  t.throws(() => read('start.sh'), /Windows line endings/);
});

t.test('what is installed in a project', async (t) => {
  const root = enter(t, {
    'package.json': { ukl: { cpus: 2 } },
    'node_modules/tool/package.json': { main: 'cli.js', ukl: { cpus: 3, bypass: true } },
    'node_modules/tool/cli.js': '',
    'node_modules/.bin/linked': link('../../packages/own/cli.js'),
    'node_modules/.bin/shim': '#!/bin/sh\nexec node "$(dirname "$0")/../tool/cli.js" "$@"',
    'packages/own/package.json': {},
    'packages/own/cli.js': '',
  });
  t.has(read('node_modules/tool/cli.js'), { app: { root }, settings: { cpus: 2, bypass: true } });
  t.has(read('node_modules/.bin/linked').app, { root }, "a workspace's own tool");
  t.has(read('node_modules/.bin/shim').app, { root, kind: 'launcher' }, 'as pnpm writes them');
  t.equal(read('node_modules/tool').app.root, join(root, 'node_modules/tool'), 'given as a folder');
});

t.test('of the packages above, those come that may be loaded', async (t) => {
  const names = ['a', 'b', 'dev', 'owned', '@scope/c'];
  const packed = async (source, manifest = {}) => {
    enter(t, {
      ...Object.fromEntries(names.map((name) => [`node_modules/${name}/index.js`, ''])),
      'node_modules/b/package.json': { bin: './install.js', devDependencies: { dev: '1' } },
      'node_modules/b/install.js': `require('a')`,
      'node_modules/b/lint.js': `require('dev')`,
      'package.json': { dependencies: { owned: '1' } },
      'api/package.json': manifest,
      'api/index.js': source,
    });
    const { view } = await plan('api');
    return names.filter((name) => view.entryAt(`/node_modules/${name}`));
  };
  const declares = { dependencies: { a: '1' } };
  t.same(await packed(`require('fs'); require(path.join(x)); import type { T } from 'a'`), []);
  t.same(await packed(`require('a')`, declares), ['a']);
  t.same(await packed(`export*from"b"`), ['b', 'owned']);
  t.same(await packed('require(name)', declares), ['a', 'owned']);
  t.same(await packed('import(`@scope/${name}`)'), names);
});

t.test("Yarn Plug'n'Play is refused with the fix, unless nothing needs it", async (t) => {
  enter(t, {
    'package.json': { dependencies: { express: '5' } },
    '.pnp.cjs': '',
    'index.js': `require('./app')`,
    'app.js': `require('express')`,
    'bundle.js': `require('http')`,
  });
  const refusal = {
    message: /express is installed by Yarn Plug'n'Play/,
    fix: /nodeLinker node-mod/,
  };
  await t.rejects(plan('.'), refusal);
  await t.rejects(plan('--test'), refusal);
  t.equal(await started('bundle.js'), '/app/bundle.js');
  t.equal(await started('-r ./.pnp.cjs .'), '-r ./.pnp.cjs /app/index.js');
});

t.test('an argument that is another file in the guest is named', async (t) => {
  const folder = enter(
    t,
    {
      'outside.txt': '',
      'app/package.json': {},
      'app/.uklignore': 'hidden',
      'app/a.js': '',
      'app/hidden': '',
      'app/top.txt': '',
      'app/same.txt': 'same',
      'app/sub/same.txt': 'same',
      'app/sub/only.txt': '',
    },
    'app/sub',
  );
  const warnings = async (line) => (await plan(line)).warnings;
  t.match(await warnings('../a.js --in=only.txt top.txt'), [
    /only\.txt, which does not exist\. Give --workdir \/app\/sub /,
    /top\.txt is no file here.*--workdir \/app\/sub /,
  ]);
  t.same(await warnings('../a.js same.txt word -x / /tmp /dev/null /etc/passwd'), []);

  process.chdir('..');
  t.same(await warnings('a.js . sub top.txt sub/only.txt'), []);
  t.match(await warnings(`a.js ${folder}/app/top.txt ../outside.txt hidden`), [
    'Give it as /app/top.txt',
    `Share its folder with -v ${folder}:/data`,
    '/app/hidden, which does not exist',
  ]);
  t.same(await warnings(`-v ${folder}:${folder} a.js ${folder}/outside.txt`), []);
});
