// SPDX-License-Identifier: MIT
//
// Settings files with the slips that people, and Windows, put in them.
import { join } from 'node:path';
import t from 'tap';
import { parseEnvFile } from '../../dist/cli/env-file.js';
import { readSettings } from '../../dist/cli/settings.js';
import { findApplication } from '../../dist/image/application.js';
import { collect } from '../../dist/image/collect.js';
import { ukl } from '../support/command.mjs';
import { makeFolder, savedForms } from '../support/folder.mjs';

const { raw } = String;

function warningsOf(value) {
  const warnings = [];
  parseEnvFile(`# first\nTOOLS=${value}\n`, '.env', (text) => warnings.push(text));
  return warnings;
}

t.test('a path that escapes have changed is named, with its line and the fix', async (t) => {
  const changed = [
    raw`"C:\tools"`,
    raw`"c:\Program Files\nodejs" # a comment`,
    raw`"C:\\one\two"`,
    raw`"D:\$Recycle.Bin"`,
    raw`".\reports"`,
    raw`"%APPDATA%\npm"`,
    raw`"\\server\share"`,
    raw`"/usr/bin;C:\tools"`,
    raw`"file:///C:\temp"`,
    raw`"build\release"`,
    raw`"data\new.db"`,
  ];
  for (const value of changed) {
    const expected = /^\.env:2: the value of TOOLS looks like a path.* Use single quotes\.$/;
    t.match(warningsOf(value).join('\n'), expected, value);
  }
  const intended = [
    raw`C:\tools`,
    raw`'C:\tools'`,
    raw`"C:\\tools\\new"`,
    raw`"C:\Users\Ada"`,
    raw`"first\nsecond"`,
    raw`"Error:\n"`,
    raw`"-----BEGIN KEY-----\nMIIB\n-----END KEY-----\n"`,
    raw`"\t"`,
  ];
  for (const value of intended) t.same(warningsOf(value), [], value);
  t.match(warningsOf('“two words”'), [/curly quotes/]);
});

t.test('both commands show the warning, and never the value', async (t) => {
  const cwd = makeFolder(t, {
    'a.js': '',
    // Stops each command before it builds anything.
    '.uklignore': 'a.js',
    'win.env': raw`TOOLS="C:\tools"`,
    'package.json': raw`{ "ukl": { "env": { "BIN": "C:\bin", "FINE": "C:\\bin" } } }`,
  });
  for (const command of [['run'], ['build', '-o', 'out']]) {
    const { stderr } = await ukl([...command, '--env-file', 'win.env', 'a.js'], { cwd });
    t.same(stderr.match(/(?<=^ukl: warning: .*\/)[^/]+(?= looks like a path)/gm), [
      'package.json: ukl.env.BIN',
      'win.env:1: the value of TOOLS',
    ]);
    t.notMatch(stderr, 'C:');
  }
});

t.test('a package.json that is not JSON is refused with the line and the cause', async (t) => {
  const mistakes = [
    ['{\n"a": 1,\n}', 2, /comma after the last item/],
    ['{\n\n// why\n"a": 1}', 3, /no comments/],
    [raw`{"a": "C:\Users"}`, 1, /each backslash twice/],
    ['{\n"a": “hunter2”}', 2, /straight double quotes/],
    ['{\n\u00a0"a": 1}', 2, /no-break space/],
  ];
  for (const [text, line, fix] of mistakes) {
    for (const [form, content] of Object.entries(savedForms(text))) {
      const folder = makeFolder(t, { 'package.json': content, 'index.js': '' });
      const message = new RegExp(`package.json is not valid JSON, at line ${line}: (?!.*hunter2)`);
      t.throws(() => readSettings({}, findApplication(folder)), { message, fix }, form);
    }
  }
});

t.test('Node gets a package.json from PowerShell as UTF-8', async (t) => {
  const wide = savedForms('{"type":"module"}')['UTF-16LE'];
  const names = ['package.json', 'lib/package.json'];
  const files = Object.fromEntries(names.map((name) => [name, wide]));
  const folder = makeFolder(t, { ...files, 'index.js': '', 'broken/package.json': '\0\0\0' });
  const { entries } = collect(findApplication(folder));
  for (const name of names) t.equal(entries.get(join(folder, name)).content, '{"type":"module"}');
  t.equal(entries.get(join(folder, 'broken/package.json')).type, 'file');
});

t.test('a rule of .uklignore that would match nothing is named', async (t) => {
  const rules = [raw`conf\keys`, './.env', '  .env', '.env # secrets', '.env\t', raw`\#a`, '*.log'];
  const folder = makeFolder(t, { 'index.js': '', '.uklignore': rules.join('\r\n') });
  const { warnings } = collect(findApplication(folder));
  t.same(
    warnings.map((text) => /\.uklignore:(\d):/.exec(text)[1]),
    ['1', '2', '3', '4', '5'],
  );
});
