// SPDX-License-Identifier: MIT
//
// The application's files, as the guest sees them, and volumes.
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { appendFileSync, chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { link, makeFolder, writeFiles } from '../support/folder.mjs';
import { run, start } from '../support/guest.mjs';

const sha1 = (bytes) => createHash('sha1').update(bytes).digest('hex');

async function report(t, args) {
  const { status, stdout, stderr } = await run(args);
  t.equal(status, 0, 'the application ran', { stderr });
  return JSON.parse(stdout);
}

t.test('a workspace, with hoisted packages, a pnpm store and awkward links', async (t) => {
  const store = 'node_modules/.pnpm';
  const app = 'packages/my app, é';
  const folder = makeFolder(t, {
    'package.json': { workspaces: ['packages/*'], dependencies: { common: '1' } },
    'secret.txt': 'not referred to',
    'shared/config.json': { from: 'outside' },
    'util/package.json': { type: 'module', dependencies: { 'for-util': '1' } },
    'util/src/name.js': `export { default } from 'for-util'`,
    'util/node_modules/for-util/index.js': `module.exports = 'for util'`,
    [`${app}/util`]: link('../../util/src'),

    // As npm lays it out.
    'node_modules/hoisted/package.json': { dependencies: { deep: '1' } },
    'node_modules/hoisted/index.js': `exports.deep = require('deep')`,
    'node_modules/deep/index.js': `module.exports = 'deep 1'`,
    'node_modules/for-nested/index.js': `module.exports = 'for nested'`,
    'node_modules/common/index.js': `module.exports = 'common'`,
    'node_modules/unused/index.js': '',
    'node_modules/@team/lib': link('../../packages/lib'),
    'packages/lib/package.json': { dependencies: { hoisted: '1' } },
    'packages/lib/index.js': `exports.hoisted = require('hoisted'); exports.ukl = require('ukl')`,
    [`${app}/node_modules/deep/package.json`]: { dependencies: { 'for-nested': '1' } },
    [`${app}/node_modules/deep/index.js`]: `module.exports = 'deep 2, ' + require('for-nested')`,

    // As pnpm does, with two packages that need each other.
    [`${app}/node_modules/a`]: link(`../../../${store}/a@1/node_modules/a`),
    [`${store}/a@1/node_modules/a/package.json`]: { dependencies: { b: '1' } },
    [`${store}/a@1/node_modules/a/index.js`]: `exports.name = 'a'; exports.b = require('b')`,
    [`${store}/a@1/node_modules/b`]: link('../../b@1/node_modules/b'),
    [`${store}/b@1/node_modules/b/package.json`]: { peerDependencies: { a: '1' } },
    [`${store}/b@1/node_modules/b/index.js`]: `module.exports = 'b of ' + require('a').name`,
    [`${store}/b@1/node_modules/a`]: link('../../a@1/node_modules/a'),

    [`${app}/node_modules/ukl/index.js`]: `throw new Error('not the copy for this kernel')`,
    [`${app}/dangling`]: link('nowhere'),
    [`${app}/ping`]: link('pong'),
    [`${app}/pong`]: link('ping'),
    [`${app}/self`]: link('.'),
    [`${app}/naïve, "name"\n.txt`]: 'read',
    [`${app}/tool`]: '#!/bin/sh\nprintf ran',
    [`${app}/package.json`]: { main: 'main.mjs', dependencies: { hoisted: '1', '@team/lib': '1' } },
    [`${app}/main.mjs`]: `
      import { execSync } from 'node:child_process';
      import fs from 'node:fs';
      import { status } from 'ukl';
      import lib from '@team/lib';
      import a from 'a';
      import common from 'common';
      import deep from 'deep';
      import util from './util/name.js';
      import hoisted from 'hoisted';
      const read = (path) => fs.promises.readFile(path, 'utf8').catch(({ code }) => code);
      const paths = ['config/config.json', 'dangling', 'ping', 'self/self/naïve, "name"\\n.txt'];
      console.log(JSON.stringify({
        rings: [status().ring, lib.ukl.status().ring],
        packages: [hoisted.deep, deep, a.b, lib.hoisted === hoisted, common, util],
        files: await Promise.all(paths.map(read)),
        tool: String(execSync('./tool')),
        strays: String(execSync('find /workspace -name secret.txt -o -name unused')),
      }));`,
  });
  writeFiles(folder, { [`${app}/config`]: link(join(folder, 'shared')) });
  chmodSync(join(folder, app, 'tool'), 0o755);

  t.strictSame(await report(t, [join(folder, app)]), {
    rings: [0, 0],
    packages: ['deep 1', 'deep 2, for nested', 'b of a', true, 'common', 'for util'],
    files: ['{"from":"outside"}', 'ENOENT', 'ELOOP', 'read'],
    tool: 'ran',
    strays: '',
  });
});

t.test('an addon gets the libraries that it loads from elsewhere on the host', async (t) => {
  const cwd = makeFolder(t, {
    'libs/answer.c': 'int answer(void) { return 42; }',
    'addon.c': `
      #include <node_api.h>
      int answer(void);
      NAPI_MODULE_INIT() { napi_create_int32(env, answer(), &exports); return exports; }`,
    'app/main.js': `console.log(require('./addon.node'))`,
  });
  const cc = (...args) => execFileSync('gcc', ['-shared', '-fPIC', ...args], { cwd });
  const headers = join(dirname(process.execPath), '../include/node');
  cc('libs/answer.c', '-o', 'libs/libanswer.so');
  cc('addon.c', `-I${headers}`, '-Llibs', '-lanswer', `-Wl,-rpath,${cwd}/libs`, '-oapp/addon.node');
  t.equal(await report(t, [join(cwd, 'app/main.js')]), 42);

  rmSync(join(cwd, 'libs'), { recursive: true });
  const { stderr } = await run([join(cwd, 'app/main.js')]);
  t.match(stderr, 'ukl: warning: the addon addon.node needs libanswer.so');
});

t.test('a 300 MB application runs in 256 MiB, and reads all of itself', async (t) => {
  const folder = makeFolder(t, {
    'main.js': `
      const fs = require('fs');
      const [fd, chunk, marks] = [fs.openSync('data'), Buffer.alloc(1e6), []];
      while (fs.readSync(fd, chunk) === chunk.length) marks.push(chunk.readUInt32LE(999996));
      console.log(JSON.stringify(marks));`,
  });
  const marks = Array.from({ length: 300 }, () => {
    const chunk = randomBytes(1e6);
    appendFileSync(join(folder, 'data'), chunk);
    return chunk.readUInt32LE(999996);
  });
  t.same(await report(t, ['-m', '256M', join(folder, 'main.js')]), marks);
});

t.test('volumes', async (t) => {
  const folder = makeFolder(t, {
    'data, é/old': 'from the host',
    'fixed/file': 'constant',
    'app/main.js': `
      const fs = require('fs');
      const { execSync } = require('child_process');
      const attempt = (fn) => { try { fn(); return 'allowed'; } catch ({ code }) { return code; } };
      const big = require('crypto').randomBytes(3e6);
      fs.mkdirSync('/data/sub');
      fs.writeFileSync('/data/sub/big', big);
      fs.renameSync('/data/old', '/data/new');
      const log = fs.openSync('/data/log', 'a');
      fs.writeSync(log, 'early');
      const write = () => fs.writeFileSync('/data/in ner/file', 'changed');
      const refused = [attempt(write), attempt(() => fs.unlinkSync('/data/in ner/file'))];
      execSync('umount "/data/in ner" && mount -t 9p -o trans=virtio vol1 "/data/in ner"');
      refused.push(attempt(write));
      process.stdin.on('data', () => {
        fs.writeSync(log, ', ' + fs.readFileSync('/data/late'));
        process.kill(process.pid, 'SIGKILL');
      });
      console.log(JSON.stringify({ refused, sum: require('crypto').hash('sha1', big) }));`,
  });
  const data = join(folder, 'data, é');
  const volumes = ['-v', 'fixed:/data/in ner:ro', '-v', `${data}:/data`];
  const guest = await start([...volumes, 'app/main.js'], { cwd: folder });
  const { refused, sum } = JSON.parse(guest.stdout);
  t.same(refused, ['EROFS', 'EROFS', 'EROFS'], ':ro holds, even if the guest mounts it anew');
  t.equal(readFileSync(join(data, 'log'), 'utf8'), 'early', 'a write is on the host at once');

  writeFiles(data, { late: 'late' });
  guest.child.stdin.write('go');
  t.equal((await guest.done).status, 128 + 9);
  t.equal(readFileSync(join(data, 'log'), 'utf8'), 'early, late');
  t.equal(sha1(readFileSync(join(data, 'sub/big'))), sum);
  t.same(readdirSync(data).sort(), ['in ner', 'late', 'log', 'new', 'sub']);
  t.equal(readFileSync(join(folder, 'fixed/file'), 'utf8'), 'constant');
});
