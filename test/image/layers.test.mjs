// SPDX-License-Identifier: MIT
//
// What goes into the image, read back with unsquashfs.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { findApplication } from '../../dist/image/application.js';
import { collect } from '../../dist/image/collect.js';
import { readElf } from '../../dist/image/elf.js';
import { buildImage } from '../../dist/image/index.js';
import { patchV8, POPFQ_SEQUENCE, SAHF_SEQUENCE } from '../../dist/image/v8-patch.js';
import { link, makeFolder, savedForms, writeFiles } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';

process.env.UKL_CACHE_DIR = makeFolder(t);

const build = (entry, options) => buildImage(findApplication(entry), options);
const extract = (layer, path) =>
  execFileSync('unsquashfs', ['-cat', layer, path], { maxBuffer: 2 ** 28 });

function collected(folder) {
  const { entries } = collect(findApplication(join(folder, 'index.js')));
  return [...entries]
    .filter(([, { type }]) => type !== 'folder')
    .map(([path]) => path.slice(folder.length + 1));
}

function count(bytes, pattern) {
  let found = 0;
  for (let at = -1; (at = bytes.indexOf(pattern, at + 1)) >= 0;) found++;
  return found;
}

t.test('ENTRY and its folder', async (t) => {
  const folder = makeFolder(t, {
    'project/package.json': { main: 'lib/start' },
    'project/lib/start.js': '',
    'loose/script.js': '',
    'loose/linked.js': link('../project/lib/start.js'),
  });
  const project = { root: join(folder, 'project'), entry: join(folder, 'project/lib/start.js') };
  for (const entry of ['project', 'project/lib/start.js', 'project/lib/start', 'loose/linked.js']) {
    t.has(findApplication(join(folder, entry)), { kind: 'script', ...project }, entry);
  }
  t.equal(findApplication(join(folder, 'loose/script.js')).root, join(folder, 'loose'));
  const installed = findApplication('/usr/bin/env');
  t.equal(installed.kind, 'program');
  t.same([...collect(installed).entries.keys()], ['/usr/bin/env'], 'not all of /usr/bin');
});

t.test('.uklignore, as editors save it', async (t) => {
  const names = ['index.js', 'a.log', 'keep.log', 'A.LOG', 'données/x', 'lib/top', 'top', '...'];
  const files = Object.fromEntries([...names, '.git/HEAD', 'lib/.git'].map((name) => [name, '']));
  const rules = '*.log\n!keep.log\n# lib\ndonnées/\n/top\n.uklignore\n';
  for (const [form, content] of Object.entries(savedForms(rules))) {
    const folder = makeFolder(t, { ...files, '.uklignore': content });
    t.same(collected(folder), ['...', 'A.LOG', 'index.js', 'keep.log', 'lib/top'], form);
  }
});

t.test('a pipe, and a link to a folder above, are not followed', async (t) => {
  const folder = makeFolder(t, { 'index.js': '', everything: link('/') });
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  t.same(collected(folder), ['everything', 'index.js']);
  t.match((await build(folder)).warnings, [/everything links to \/, above the application/]);
});

t.test('only the layer that changed is packed again', async (t) => {
  const folder = makeFolder(t, { 'index.js': 'one', 'node_modules/a/index.js': 'one' });
  const pack = async () => {
    const steps = [];
    const { layers } = await build(folder, { onProgress: ({ step }) => steps.push(step) });
    return { steps, layers };
  };
  await pack();
  t.same((await pack()).steps, []);

  // Neither the size nor the modification time gives this edit away.
  const { atime, mtime } = statSync(join(folder, 'index.js'));
  writeFiles(folder, { 'index.js': 'two' });
  utimesSync(join(folder, 'index.js'), atime, mtime);
  const { steps, layers } = await pack();
  t.same(steps, ['Packing the application']);
  t.equal(String(extract(layers[0], 'app/index.js')), 'two');

  writeFiles(folder, { 'node_modules/a/index.js': 'two' });
  t.same((await pack()).steps, ['Packing its packages']);
});

t.test('a latest time gives the same bytes from another folder', async (t) => {
  const files = { 'index.js': 'same', [`${'long/'.repeat(60)}é`]: 'name', l: link('index.js') };
  const folders = [makeFolder(t, files), makeFolder(t, files)];
  utimesSync(join(folders[1], 'index.js'), 1e9, 1e9);
  const [first, second] = await Promise.all(folders.map((at) => build(at, { latestTime: 1e8 })));
  t.not(first.layers[0], second.layers[0]);
  t.ok(readFileSync(first.layers[0]).equals(readFileSync(second.layers[0])));
  t.equal(String(extract(first.layers[0], `app/${'long/'.repeat(60)}é`)), 'name');
});

t.test('files and folders keep their dates, up to the latest time', async (t) => {
  const dates = { 'index.js': 1e9, 'lib/new': 2e9, lib: 1.1e9, 'node_modules/a/old': 5e8 };
  const folder = makeFolder(t, { 'index.js': '', 'lib/new': '', 'node_modules/a/old': '' });
  for (const [name, date] of Object.entries(dates)) utimesSync(join(folder, name), date, date);
  const packed = async (options) => {
    const into = makeFolder(t);
    for (const layer of (await build(folder, options)).layers.slice(0, 2)) {
      execFileSync('unsquashfs', ['-quiet', '-force', '-dest', into, layer, 'app']);
    }
    return Object.keys(dates).map((name) => statSync(join(into, 'app', name)).mtimeMs / 1000);
  };
  t.same(await packed(), Object.values(dates));
  t.same(await packed({ latestTime: 1.05e9 }), [1e9, 1.05e9, 1.05e9, 5e8]);
});

t.test('included files follow links, and cannot hide the system', async (t) => {
  const host = makeFolder(t, { real: 'real', 'set/a': link('../real'), 'set/loop': link('.') });
  const app = makeFolder(t, { 'index.js': '' });
  const include = (name, guest) => build(app, { includes: [{ host: join(host, name), guest }] });
  const { layers } = await include('set', '/lib/set');
  t.equal(String(extract(layers[0], 'usr/lib/set/a')), 'real', '/lib stays a link');
  await t.rejects(include('real', '/etc'), /\/etc is a folder in the guest/);
  await t.rejects(include('set', '/etc/hosts'), /\/etc\/hosts is a file in the guest/);
  await t.rejects(include('real', '/tmp/real'), /a file system of the guest hides/);
  await t.rejects(include('real', '/usr/local/bin/node'), /would replace Node/);
});

t.test('old layers go once the cache is large', async (t) => {
  const old = join(process.env.UKL_CACHE_DIR, 'layers/old');
  writeFiles(old, { 'layer.squashfs': '' });
  execFileSync('truncate', ['-s', '3G', join(old, 'layer.squashfs')]);
  utimesSync(old, 1e9, 1e9);
  const { layers } = await build(makeFolder(t, { 'index.js': '' }));
  t.notOk(existsSync(old));
  t.ok(layers.every((layer) => existsSync(dirname(layer))));
});

t.test("V8's popfq sites are rewritten in the image's code, and nowhere else", async (t) => {
  const binary = Buffer.concat([POPFQ_SEQUENCE, POPFQ_SEQUENCE, POPFQ_SEQUENCE]);
  t.equal(patchV8(binary, [{ offset: 10, size: 15 }]), 1);
  t.same(binary, Buffer.concat([POPFQ_SEQUENCE, SAHF_SEQUENCE, POPFQ_SEQUENCE]));

  const { layers } = await build(makeFolder(t, { 'index.js': '' }));
  const original = readFileSync(process.execPath);
  const copy = extract(layers.at(-1), 'usr/local/bin/node');
  const sites = count(original, POPFQ_SEQUENCE);
  t.ok(sites > 0, `the host's Node still has its ${sites} sites`);
  t.equal(count(copy, POPFQ_SEQUENCE), 0);
  t.equal(patchV8(original, readElf(process.execPath).code), sites);
  t.ok(copy.equals(original), 'nothing else differs');
});

t.test('a Node that keeps V8 in libnode.so has that rewritten', async (t) => {
  const bytes = POPFQ_SEQUENCE.join();
  const cwd = makeFolder(t, {
    'app/index.js': '',
    'lib.c': `const unsigned char data[] = { ${bytes} }; void code(void) { asm(".byte ${bytes}"); }`,
    'node.c': 'void code(void); int main(void) { code(); }',
  });
  execFileSync('gcc', ['-shared', '-fPIC', 'lib.c', '-o', 'libnode.so.1'], { cwd });
  execFileSync('gcc', ['node.c', '-L.', '-l:libnode.so.1', '-Wl,-rpath,$ORIGIN', '-onode'], {
    cwd,
  });
  const { layers } = await build(join(cwd, 'app'), { node: join(cwd, 'node') });
  const copy = extract(layers.at(-1), 'usr/lib/libnode.so.1');
  t.same(
    [count(copy, SAHF_SEQUENCE), count(copy, POPFQ_SEQUENCE)],
    [1, 1],
    'its code, not its data',
  );
  t.equal(count(readFileSync(join(cwd, 'libnode.so.1')), POPFQ_SEQUENCE), 2);
});

t.test('an addon for another platform is named, unless its package has ours too', async (t) => {
  const prebuilt = (platform) =>
    readFileSync(join(root, 'node_modules/bufferutil/prebuilds', platform, 'bufferutil.node'));
  const folder = makeFolder(t, {
    'index.js': '',
    'node_modules/arm/a.node': prebuilt('linux-arm64'),
    'node_modules/both/linux.node': prebuilt('linux-x64'),
    'node_modules/both/mac.node': prebuilt('darwin-x64'),
    'node_modules/mac/a.node': prebuilt('darwin-arm64'),
    'node_modules/win/a.node': prebuilt('win32-x64'),
  });
  const { warnings } = await build(folder);
  t.equal(warnings.length, 3);
  t.match(warnings, [
    'node_modules/arm/a.node is built for Linux on arm64',
    'node_modules/mac/a.node is built for macOS',
    'node_modules/win/a.node is built for Windows',
  ]);
});
