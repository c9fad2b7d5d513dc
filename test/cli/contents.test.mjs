// SPDX-License-Identifier: MIT
//
// Warnings of what is packed against the user's likely wish.
import { join } from 'node:path';
import t from 'tap';
import { folderWarning } from '../../dist/cli/contents.js';
import { cacheDir } from '../../dist/host/paths.js';
import { ukl } from '../support/command.mjs';
import { link, makeFolder } from '../support/folder.mjs';

const KEY = '-----BEGIN EC PRIVATE KEY-----\n';

t.test('ukl build in a home folder names it, and its credentials', async (t) => {
  const outside = makeFolder(t, { 'linked/.netrc': '', 'included/id_rsa': '' });
  const harmless = ['.env.example', 'id_rsa.pub', 'cert.pem', 'environment.js', 'main.js'];
  const secret = ['.bash_history', '.docker/config.json', '.env', '.npmrc', 'prod.env'];
  const home = makeFolder(t, {
    ...Object.fromEntries([...harmless, ...secret].map((name) => [name, ''])),
    '.ssh/id_ed25519': '',
    '.ssh/config': '',
    '.aws/credentials': '',
    '.aws/variables': 'KEY=secret',
    '.uklignore': '.aws',
    'package.json': '{ "ukl": { "envFile": ".aws/variables" } }',
    'tls/server.key': KEY,
    'node_modules/a/test/key.pem': KEY,
    elsewhere: link(join(outside, 'linked')),
  });
  const env = { HOME: home, UKL_CACHE_DIR: cacheDir() };
  const options = ['-o', join(outside, 'out.ukl'), '--include', `${outside}/included:/keys`];
  const { status, stderr } = await ukl(['build', ...options, 'main.js'], { cwd: home, env });
  t.equal(status, 0);
  t.match(stderr, `warning: the application's folder is ${home}, a home folder`);
  t.match(
    stderr,
    'the variables of .aws/variables are stored in the image',
    'though it is ignored',
  );
  t.same(
    stderr.match(/\S+(?= is in the image)/g).sort(),
    [
      ...[...secret, '.ssh', 'tls/server.key'],
      ...[join(outside, 'linked/.netrc'), join(outside, 'included/id_rsa')],
    ].sort(),
  );
});

t.test('which folders are too wide', async (t) => {
  t.match(folderWarning({ root: '/' }), 'the whole file system');
  t.match(folderWarning({ root: '/home' }), 'holds home folders');
  t.match(folderWarning({ root: '/home/ada', manifest: {} }), 'a folder and a package.json');
  t.equal(folderWarning({ root: '/home/ada/app' }), undefined);
});
