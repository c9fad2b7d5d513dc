// SPDX-License-Identifier: MIT
import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { link, makeFolder } from '../support/folder.mjs';
import { root, run } from '../support/guest.mjs';
import { example } from './clients.mjs';

const folder = makeFolder(t, { 'node_modules/ukl': link(root) });
cpSync(example('addon'), folder, {
  recursive: true,
  filter: (path) => !/\/addon\/(build|node_modules)$/.test(path),
});
const inFolder = (program, ...args) => spawnSync(program, args, { cwd: folder, encoding: 'utf8' });

const lines = (text) => text.trim().split('\n').sort();

t.test('cmake-js builds it', async (t) => {
  const { status, stdout, stderr } = inFolder(join(root, 'node_modules/.bin/cmake-js'), 'build');
  t.equal(status, 0, 'it compiles', { stdout, stderr });
  t.notMatch(stderr, /warning:/);
});

t.test('in ring 0 it takes a shortcut and sets a toggle', async (t) => {
  const { status, stdout, stderr } = await run([folder]);
  t.equal(status, 0, 'it ends by itself', { stderr });
  t.same(lines(stdout), [
    'bypass: true; the library sees: true',
    'received: hello from C',
    'sent 12 bytes in ring 0; shortcuts taken: 1',
  ]);
});

t.test('the same file works on plain Linux', async (t) => {
  t.same(lines(inFolder(process.execPath, '--require', 'ukl/typescript', '.').stdout), [
    'bypass: false; the library sees: false',
    'received: hello from C',
    'sent 12 bytes in ring 3; shortcuts taken: 0',
  ]);
});
