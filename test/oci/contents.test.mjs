// SPDX-License-Identifier: MIT
//
// What an image says of its contents, and what --omit dev leaves out.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { findApplication } from '../../dist/image/application.js';
import { planImage } from '../../dist/image/index.js';
import { link, makeFolder } from '../support/folder.mjs';
import { buildImage, skopeo } from './images.mjs';

const installed = (at, name, more) => ({
  [`${at}/${name}/package.json`]: { name, version: '1.2.3', license: 'MIT', ...more },
});
const needs = (...names) => Object.fromEntries(names.map((name) => [name, '*']));

const project = makeFolder(t, {
  'package.json': {
    name: 'shop',
    version: '2.0.0',
    repository: { url: 'git+https://me:secret@example.test/shop.git' },
    dependencies: needs('@web/router', 'stored'),
    devDependencies: needs('linter', 'both', 'tester'),
  },
  'index.js': '',
  ...installed('node_modules', '@web/router', { dependencies: needs('both') }),
  ...installed('node_modules', 'linter', { dependencies: needs('colours', 'both') }),
  ...installed('node_modules', 'colours'),
  ...installed('node_modules', 'both'),
  ...installed('node_modules', 'undeclared'),
  'node_modules/linter/cli.js': '',
  'node_modules/.bin/linter': link('../linter/cli.js'),
  // As pnpm installs them.
  ...installed('node_modules/.pnpm/stored/node_modules', 'stored'),
  ...installed('node_modules/.pnpm/tester/node_modules', 'tester'),
  'node_modules/stored': link('.pnpm/stored/node_modules/stored'),
  'node_modules/tester': link('.pnpm/tester/node_modules/tester'),
});

await t.test('--omit dev leaves no trace of a development package', async (t) => {
  const traces = async (omitDevelopment) =>
    (await planImage(findApplication(project), { omitDevelopment })).files.filter((file) =>
      /(linter|colours|node_modules\/tester)/.test(file.slice(project.length)),
    );
  t.ok((await traces(false)).length >= 8);
  t.same(await traces(true), []);
});

await t.test('--sbom, the labels, and a port on loopback', async (t) => {
  const file = join(makeFolder(t), 'bom.json');
  const options = ['--omit', 'dev', '--sbom', file, '-p', '127.0.0.1:81:80'];
  const { archive, said } = await buildImage(t, [...options, project]);
  t.match(said, /\. It has 81\/tcp on loopback, for its pod alone\.\n/);

  const { Labels } = JSON.parse(await skopeo('inspect', `oci-archive:${archive}`));
  t.same(Labels, {
    'org.opencontainers.image.title': 'shop',
    'org.opencontainers.image.version': '2.0.0',
    'org.opencontainers.image.source': 'https://example.test/shop.git',
  });

  const { components, ...bill } = JSON.parse(readFileSync(file, 'utf8'));
  t.has(bill, {
    bomFormat: 'CycloneDX',
    metadata: { component: { name: 'shop', version: '2.0.0' } },
  });
  const find = (name) => components.find((one) => one.name === name);
  t.same(
    components
      .filter(({ version }) => version === '1.2.3')
      .map(({ purl }) => purl)
      .sort(),
    ['%40web/router', 'both', 'stored', 'undeclared'].map((name) => `pkg:npm/${name}@1.2.3`),
  );
  t.match(find('linux'), { version: /^6\.12\.\d+$/ });
  t.has(find('node'), { version: process.versions.node });
  t.ok(find('node').components.some(({ name }) => name === 'openssl'));
  for (const name of ['libc6', 'busybox', 'qemu-system-x86', 'libslirp0']) {
    t.match(find(name), { purl: new RegExp(`^pkg:deb/\\w+/${name}@`) }, name);
  }
});
