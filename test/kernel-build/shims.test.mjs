// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { fakeKernel } from '../support/fake-kernel.mjs';

const helper = (name, text = `"${name}"`) => `#include <ukl_shim.h>\nHELPER(${name}, ${text})\n`;

const fake = fakeKernel(t);
const path = (name) => join(fake.dir, name);
const build = (...names) => fake.build({ shims: names.map(path) });
const failure = (...names) => build(...names).then(t.fail, (error) => error);
await build();

await t.test("projects share the tree and never see each other's helpers", async (t) => {
  fake.write({ 'a/shim.c': `${helper('a')}static int idle;\n`, 'b/b.c': helper('b') });
  const a = await build('a/shim.c');
  t.equal(a.says, 'a stock other');
  t.same(fake.compiled(), ['ukl/custom/shim.o']);
  t.match(a.warnings, [`${path('a/shim.c')}:3:`]);

  const b = await build('b/b.c');
  t.equal(b.says, 'b stock other');
  t.same(b.warnings, []);
  fake.write({ 'c/shim.c': helper('c') });
  t.equal((await build('c/shim.c')).says, 'c stock other', 'another file of the same name');
  t.equal((await build('a/shim.c', 'c/shim.c')).says, 'a c stock other', 'both at once');
  t.equal((await build('b/b.c', 'b/../b/b.c')).says, 'b stock other', 'one file named twice');
  t.equal((await build()).says, 'stock other');
  t.equal(fake.trees().length, 1);
});

await t.test('headers beside a shim work, under any name', async (t) => {
  const shim = 'my app, é/shims/$(odd) #1.c';
  fake.write({
    [shim]: `\ufeff#include "inc/é.h"\r\n#include "ukl_shim.h"\r\nHELPER(odd, TEXT)\r\n`,
    'my app, é/shims/inc/é.h': '#pragma once\n#include "../../text.h"\n',
    'my app, é/text.h': '#include "shims/inc/é.h"\n#define TEXT "one"\n',
  });
  t.equal((await build(shim)).says, 'one stock other');
  fake.write({ 'my app, é/text.h': '#define TEXT "two"\n' });
  t.equal((await build(shim)).says, 'two stock other', 'an edit of a header is seen');
});

await t.test("a compile error shows the user's file and line, and where the log is", async (t) => {
  fake.write({
    'p q/bad.c': '#include "bad.h"\n\nint x = missing;\n',
    'p q/bad.h': '\nnonsense y;\n',
  });
  const error = await failure('p q/bad.c');
  t.match(error.message, `${path('p q/bad.c')}:3:9: error: 'missing' undeclared`);
  t.match(error.message, `${path('p q/bad.h')}:2:1: error:`);
  t.notMatch(error.message, /ukl\/custom|\*\*\*/);
  t.match(readFileSync(/in (.*)/.exec(error.fix)[1], 'utf8'), "'missing' undeclared");

  fake.write({ 'p q/bad.c': helper('mended') });
  t.equal((await build('p q/bad.c')).says, 'mended stock other');
});

await t.test('two helpers with one name are refused', async (t) => {
  fake.write({ 'one.c': helper('twin'), 'two.c': helper('twin'), 'own.c': helper('builtin') });
  t.equal(
    (await failure('one.c', 'two.c')).message,
    `two helpers are named "twin": in ${path('one.c')} and in ${path('two.c')}`,
  );
  t.equal(
    (await failure('own.c')).message,
    `two helpers are named "builtin": in ukl's built-in shortcuts and in ${path('own.c')}`,
  );
});

await t.test('a shim that is not a readable C file is refused', async (t) => {
  fake.write({ 'folder.c/file': '', 'helper.cc': '' });
  t.match((await failure('gone.c')).message, /gone\.c: there is no such file/);
  t.match((await failure('folder.c')).message, /folder\.c: it is a folder/);
  t.match((await failure('helper.cc')).message, /helper\.cc is not a C file/);
});
