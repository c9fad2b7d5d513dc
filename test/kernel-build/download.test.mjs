// SPDX-License-Identifier: MIT
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { download } from '../../dist/kernel/download.js';
import { fakeKernel } from '../support/fake-kernel.mjs';

const fake = fakeKernel(t);
const tarball = readFileSync(fake.tarball);
const sha256 = createHash('sha256').update(tarball).digest('hex');

const requests = [];
const server = createServer((request, response) => {
  requests.push(request.url);
  const begin = () => response.writeHead(200, { 'content-length': tarball.length });
  const routes = {
    '/v6.x/good.tar.xz': () => begin().end(tarball),
    '/v6.x/altered.tar.xz': () => begin().end(Buffer.from(tarball).reverse()),
    '/v6.x/cut.tar.xz': () => begin().write(tarball.subarray(0, 100), () => response.destroy()),
    '/v6.x/stuck.tar.xz': () => begin().write(tarball.subarray(0, 100)),
  };
  (routes[request.url] ?? (() => response.writeHead(404).end()))();
}).listen(0, '127.0.0.1');
await once(server, 'listening');
server.unref().on('connection', (socket) => socket.unref());
process.env.UKL_KERNEL_MIRROR = `http://127.0.0.1:${server.address().port}/v6.x/`;

await t.test('a download that fails says why, and leaves nothing', async (t) => {
  const get = (file, options = {}) => download({ file, sha256 }, options);
  await t.rejects(get('altered.tar.xz'), new RegExp(`has the SHA-256 \\w{64}, not ${sha256}`));
  await t.rejects(get('gone.tar.xz'), { message: /gone.*answered 404/, fix: /--kernel-source/ });
  await t.rejects(get('cut.tar.xz'), /cannot download .*cut\.tar\.xz/);

  const controller = new AbortController();
  const onProgress = ({ done }) => done && controller.abort();
  await t.rejects(get('stuck.tar.xz', { signal: controller.signal, onProgress }), /aborted/);
  t.same(readdirSync(join(fake.dir, 'cache/downloads')), []);
});

await t.test('a release is fetched once, with progress, and builds', async (t) => {
  const progress = [];
  const get = () =>
    download({ file: 'good.tar.xz', sha256 }, { onProgress: (p) => progress.push(p) });
  requests.length = 0;
  const [source, same] = await Promise.all([get(), get()]);
  t.equal(same, source);
  t.same(requests, ['/v6.x/good.tar.xz']);
  t.match(progress.at(-1), { done: tarball.length, total: tarball.length });
  t.equal((await fake.build({ source })).says, 'stock other');
});
