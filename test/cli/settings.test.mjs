// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { parseEnvFile } from '../../dist/cli/env-file.js';
import { readSettings } from '../../dist/cli/settings.js';
import { findApplication } from '../../dist/image/application.js';
import { makeFolder, savedForms } from '../support/folder.mjs';

const settings = (given, ukl, root = '/') => readSettings(given, { root, manifest: { ukl } });

t.test('defaults', async (t) => {
  t.has(settings({}), { memory: 1024, cpus: 1, mode: 'ukl', accel: 'auto', bypass: false });
  t.same(settings({}).network, { kind: 'user' });
  t.same(settings({}).env, {}, "none of the host's variables");
});

t.test('sizes', async (t) => {
  const sizes = { '512M': 512, '2g': 2048, 300: 300, '1.5G': 1536, '256MiB': 256, '1 GB': 1024 };
  for (const [memory, mib] of Object.entries(sizes)) t.equal(settings({ memory }).memory, mib);
  for (const memory of ['', 'lots', '-1', '2x', '1,5G', '512k', '8']) {
    t.throws(() => settings({ memory }), { message: `--memory "${memory}": ` });
  }
});

t.test('published ports', async (t) => {
  t.same(settings({ publish: ['8080:80', '0.0.0.0:53:5353/udp'] }).publish, [
    { ip: '127.0.0.1', host: 8080, guest: 80, protocol: 'tcp' },
    { ip: '0.0.0.0', host: 53, guest: 5353, protocol: 'udp' },
  ]);
  const ips = { '[::1]': '::1', '[fe80::1%eth0]': 'fe80::1%eth0', '[::ffff:7f00:2]': '127.0.0.2' };
  for (const [given, ip] of Object.entries(ips)) {
    t.has(settings({ publish: [`${given}:8080:80`] }).publish, [{ ip, host: 8080, guest: 80 }]);
  }
  t.throws(() => settings({ publish: ['::1:8080:80'] }), /needs brackets/);
  t.throws(() => settings({ publish: ['[fe80::1]:8080:80'] }), /is link-local/);
  t.throws(() => settings({ publish: ['[::1,restrict=off]:8080:80'] }), /not an IP address/);
  t.throws(() => settings({ publish: ['3000'] }), /such as 3000:3000/);
  for (const port of ['0:80', '80:65536', '1:2/sctp', '1.2.3:4:5', '127.0.0.1,restrict=off:1:2']) {
    t.throws(() => settings({ publish: [port] }), { name: 'UklError' }, port);
  }
});

t.test('volumes', async (t) => {
  const folder = makeFolder(t, { 'a:b/file': '' });
  const volume = (text) => settings({}, { volume: text }, folder).volume[0];
  t.same(volume('a:b:/data/:ro'), { host: join(folder, 'a:b'), guest: '/data', readOnly: true });
  t.throws(() => volume('nowhere:/data'), /nowhere does not exist/);
  t.throws(() => volume('a:b/file:/data'), /is not a folder/);
  t.throws(() => volume('.:data'), /GUEST is absolute/);
  t.throws(() => volume('.:/data:readonly'), /HOST:GUEST\[:ro\]/);
  t.throws(() => volume('.:/usr'), /would hide/);
});

t.test('the command line wins over package.json, and lists add up', async (t) => {
  const root = makeFolder(t, { '.env': 'A=file\nB=file\nC=file' });
  const stored = {
    memory: 256,
    cpus: 2,
    bypass: true,
    publish: '1080:80',
    shim: ['helper.c'],
    envFile: '.env',
    env: { B: 'stored', C: 'stored', PORT: 80 },
  };
  const given = { cpus: '4', bypass: false, publish: ['1081:81', '1080:80'], env: ['C=given'] };
  const merged = settings(given, stored, root);
  t.has(merged, { memory: 256, cpus: 4, bypass: false, shim: [join(root, 'helper.c')] });
  t.same(
    merged.publish.map(({ host }) => host),
    [1080, 1081],
  );
  t.same(merged.env, { A: 'file', B: 'stored', C: 'given', PORT: '80' });
});

t.test('a wrong key or type in package.json is named', async (t) => {
  t.throws(() => settings({}, { memroy: 256 }), { fix: 'Did you mean memory?' });
  t.throws(() => settings({}, { 'env-file': '.env' }), { fix: 'Did you mean envFile?' });
  t.throws(() => settings({}, { constructor: 1 }), /has no option "constructor"/);
  t.throws(() => settings({}, { mode: 'linx' }), { fix: 'Did you mean linux?' });
  t.throws(() => settings({}, { bypass: 'false' }), /ukl.bypass must be true or false/);
  t.throws(() => settings({}, { memory: ['1g'] }), /ukl.memory must be a string/);
  t.throws(() => settings({}, []), /"ukl" must be an object/);
});

const ENV_FILE = String.raw`# A comment
export PLAIN=value
  SPACED = two words   # and a comment
EMPTY=
COLOUR=#fff
URL=https://example.test/?a=b#top
SINGLE='no $expansion \n # here'
DOUBLE="line\none \"quoted\" é" # comment
PEM="first
second"
WINDOWS=C:\new\table
`;

t.test('env files and package.json, as editors save them', async (t) => {
  const manifests = savedForms('{\n"ukl": { "envFile": ".env", "env": ["CITY=Besançon"] }\n}\n');
  for (const [form, content] of Object.entries(savedForms(ENV_FILE))) {
    const folder = makeFolder(t, { '.env': content, 'package.json': manifests[form], 'a.js': '' });
    const expected = {
      PLAIN: 'value',
      SPACED: 'two words',
      EMPTY: '',
      COLOUR: '#fff',
      URL: 'https://example.test/?a=b#top',
      SINGLE: 'no $expansion \\n # here',
      DOUBLE: 'line\none "quoted" é',
      PEM: 'first\nsecond',
      WINDOWS: 'C:\\new\\table',
      CITY: 'Besançon',
    };
    t.strictSame(readSettings({}, findApplication(join(folder, 'a.js'))).env, expected, form);
  }
});

t.test('a bad env file is refused at its line', async (t) => {
  t.throws(() => parseEnvFile('A=1\nB="open\n', 'f'), /^f:2: the value of B has no closing quote/);
  t.throws(() => parseEnvFile('A=1\n\nsecret words', 'f'), /^f:3: expected KEY=VALUE$/);
  t.throws(() => parseEnvFile('A="a"b', 'f'), /^f:1: the value of A goes on/);
  const folder = makeFolder(t, { latin1: Buffer.from('A=1\nB=caf\xe9\n', 'latin1') });
  t.throws(() => settings({ envFile: [join(folder, 'latin1')] }), /latin1:2: this is not UTF-8/);
  t.throws(() => settings({ envFile: [join(folder, 'none')] }), /none: no such file/);
});

t.test('any value survives double quotes', async (t) => {
  const roundTrip = (value) =>
    parseEnvFile(`A="${value.replace(/["\\]/g, '\\$&')}"`, 'f').get('A') === value;
  const texts = fc.string({ unit: fc.constantFrom(...'an"\'`\\#$= \n\té') });
  t.doesNotThrow(() => fc.assert(fc.property(texts, roundTrip)));
});
