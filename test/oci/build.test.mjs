// SPDX-License-Identifier: MIT
//
// The archive of `ukl build --format oci`, as skopeo and tar read it. Nothing here boots.
import { cpSync, readdirSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import t from 'tap';
import { hashFile } from '../../dist/host/files.js';
import { buildKernel } from '../../dist/kernel/index.js';
import { background, succeed, ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { cli } from '../support/guest.mjs';
import { buildImage, skopeo } from './images.mjs';

const FILES = {
  'package.json': { name: '@Shop/web_app', ukl: { publish: ['80:3000'], env: { A: 'b c' } } },
  'index.js': 'require("dep")',
  'node_modules/dep/index.js': '// one',
};
const WORDS = ['-p', '53:53/udp', '-p', '127.0.0.1:9229:9229', '.', 'two words'];
const BUILD = ['build', '--format', 'oci'];

/** A fresh checkout, whose files are all newer than `epoch`. */
async function build(t, changes = {}, { epoch = 1.7e9, env, prefix } = {}) {
  const cwd = makeFolder(t, { ...FILES, ...changes });
  const options = { cwd, prefix, env: { SOURCE_DATE_EPOCH: String(epoch), ...env } };
  const image = await buildImage(t, WORDS, options);
  const config = JSON.parse(await skopeo('inspect', '--config', `oci-archive:${image.archive}`));
  const { layers } = JSON.parse(await skopeo('inspect', '--raw', `oci-archive:${image.archive}`));
  const holds = config.history.map(({ created_by }) => created_by.replace('ukl build: ', ''));
  return { ...image, cwd, config, layers: new Map(holds.map((name, i) => [name, layers[i]])) };
}

const first = await build(t);
const changed = ({ layers }) =>
  [...layers.keys()].filter((name) => layers.get(name).digest !== first.layers.get(name).digest);

t.test('what the image tells a runtime', async (t) => {
  t.has(first.config, { os: 'linux', architecture: 'amd64', created: '2023-11-14T22:13:20Z' });
  const { Env, ...config } = first.config.config;
  t.same(config, {
    Labels: {
      'org.opencontainers.image.created': '2023-11-14T22:13:20.000Z',
      'org.opencontainers.image.title': '@Shop/web_app',
    },
    User: '107:107',
    Entrypoint: ['/ukl/start'],
    Cmd: ['two words'],
    WorkingDir: '/',
    ExposedPorts: { '53/udp': {}, '80/tcp': {} },
  });
  t.ok(Env.includes('A=b c'));
  t.match(first.said, 'It exposes 80/tcp, 53/udp.');
  const docker = `docker-archive:${first.archive}`;
  t.same(JSON.parse(await skopeo('list-tags', docker)).Tags, ['localhost/shop-web-app:latest']);
});

t.test('the same inputs give the same digest', async (t) => {
  // A cache with the kernel alone, so that every layer is made anew, and by a user other than root.
  const UKL_CACHE_DIR = makeFolder(t);
  const kernel = dirname((await buildKernel()).bzImage);
  cpSync(kernel, join(UKL_CACHE_DIR, 'kernels', basename(kernel)), { recursive: true });
  const prefix = ['unshare', '--map-user=1000', '--map-group=1000'];
  const again = await build(t, {}, { prefix, env: { UKL_CACHE_DIR, TZ: 'Asia/Tokyo' } });
  t.equal(again.digest, first.digest);
  t.equal(await hashFile(again.archive), await hashFile(first.archive), 'and the same archive');
});

t.test('a change pushes only its own layer', async (t) => {
  const edited = await build(t, { 'index.js': 'require("dep") // 2' }, { epoch: 1.7e9 + 60 });
  t.same(changed(edited), ['the application'], 'a later commit, with its packages installed anew');
  t.ok(edited.layers.get('the application').size < 4096, 'which is small');
  t.equal([...edited.layers.keys()].at(-1), 'the application', 'and on top');

  const upgraded = await build(t, { 'node_modules/dep/index.js': '// two' });
  t.same(changed(upgraded), ['its packages'], 'a package');

  const dateOfPackage = async ({ archive, layers }) => {
    const cwd = makeFolder(t);
    const blob = `blobs/${layers.get('its packages').digest.replace(':', '/')}`;
    await succeed(['sh', '-c', 'tar -xOf "$0" "$1" | tar -xz', archive, blob], { cwd });
    const listing = await succeed(['unsquashfs', '-lls', 'boot/packages.img'], { cwd });
    return /(\d{4}-\S+ \S+) \S+\/dep\/index\.js/.exec(listing)[1];
  };
  t.not(await dateOfPackage(upgraded), await dateOfPackage(first), 'whose date, so ETag, is new');
});

t.test('a build that is stopped or fails leaves the earlier file, and no other', async (t) => {
  const [folder, TMPDIR] = [makeFolder(t), makeFolder(t)];
  const output = join(folder, 'image.tar');
  cpSync(first.archive, output);
  const before = await hashFile(output);
  const start = (...prefix) =>
    background([...prefix, ...cli, ...BUILD, '-o', output, '.'], {
      cwd: first.cwd,
      env: { TMPDIR },
    });
  const left = async () => [readdirSync(folder), readdirSync(TMPDIR), await hashFile(output)];

  for (const [signal, status, watched, when] of [
    ['SIGINT', 130, folder, 'while it writes the archive'],
    ['SIGTERM', 143, TMPDIR, 'while it makes the layers'],
  ]) {
    const building = start();
    const watcher = watch(watched, () => (watcher.close(), building.child.kill(signal)));
    t.has(await building.done, { status, stdout: '' }, `${signal} ${when}`);
    watcher.close();
    t.same(await left(), [['image.tar'], [], before]);
  }

  // The folder is listed before its mount goes.
  const small = 'mount -t tmpfs -o size=1m tmpfs "$0" && "$@"; status=$?; ls -A "$0"; exit $status';
  const onSmall = (full) => start('unshare', '--mount', '-r', 'sh', '-c', small, full).done;
  const stderr = /cannot write \S+image\.tar: the disk is full/;
  t.match(await onSmall(folder), { status: 125, stdout: /^$/, stderr }, 'a full disk');
  const scratch = /the disk that holds \S+ is full\n.*TMPDIR/;
  t.match(await onSmall(TMPDIR), { status: 125, stdout: /^$/, stderr: scratch }, 'a full TMPDIR');
  t.same(await left(), [['image.tar'], [], before]);

  // Last of these, because it cannot tidy TMPDIR.
  const killed = start();
  const watcher = watch(folder, () => killed.child.kill('SIGKILL'));
  t.has(await killed.done, { status: null }, 'SIGKILL while it writes the archive');
  watcher.close();
  t.same([readdirSync(folder), await hashFile(output)], [['image.tar'], before]);

  t.has(await start().done, { status: 0 }, 'a build that ends well');
  t.not(await hashFile(output), before, 'replaces it');
});

t.test('a mistake gives 125 and its cause, and writes nothing', async (t) => {
  const cwd = makeFolder(t, { 'app.js': '', 'notes.tar': 'mine', 'bin/keep': '' });
  writeFileSync(join(cwd, 'bin/qemu-system-x86_64'), '#!/bin/sh\n', { mode: 0o755 });
  const oci = (...words) => [...BUILD, '-o', 'out.tar', ...words, 'app.js'];
  const mistakes = [
    [oci('-p', '8080'), /such as 8080:8080/],
    [oci('-p', '192.0.2.1:80:80'), /192\.0\.2\.1, which a container will not have/],
    [oci('-p', '80:80', '-p', '127.0.0.1:80:81'), /port 80\/tcp is published twice/],
    [oci('-o', 'notes.tar'), /notes\.tar exists, and is not a file from/],
    [oci(), /is not an x86-64 Linux program/, { PATH: `${cwd}/bin:${process.env.PATH}` }],
    [['build', '-p', '80:80', '-o', 'out', 'app.js'], /does not store --publish\n.*--format oci/],
    [['run', first.archive], /is an OCI image\nLoad it into a container runtime/],
  ];
  for (const [words, stderr, env] of mistakes) {
    t.match(await ukl(words, { cwd, env }), { status: 125, stdout: /^$/, stderr }, words.join(' '));
  }
  t.same(readdirSync(cwd), ['app.js', 'bin', 'notes.tar']);
  t.equal(readFileSync(join(cwd, 'notes.tar'), 'utf8'), 'mine');
});
