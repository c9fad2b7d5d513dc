// SPDX-License-Identifier: MIT
//
// Bodies and replies that are larger than the guest's memory, under --batch.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { nodeOfVersion } from '../../harness/npm-programs.mjs';
import { makeFolder } from '../support/folder.mjs';
import { start } from '../support/guest.mjs';

const SIZE = 2 ** 30;
const BLOCK = 2 ** 18;

// A key that both sides have needs no certificate.
const psk = Buffer.alloc(32, 1);
const ciphers = 'TLS_CHACHA20_POLY1305_SHA256';

/** No two blocks are alike. It runs on both sides. */
function* blocks(size, length) {
  const noise = require('crypto').createHash('shake256', { outputLength: length }).digest();
  for (let at = 0; at < size; at += length) {
    const block = Buffer.from(noise);
    block.writeDoubleLE(at, (at / length) % 1000);
    yield block;
  }
}

const folder = makeFolder(t, {
  'server.js': `
    const { batchStats, status } = require('ukl');
    const { crc32 } = require('zlib');
    ${blocks}
    async function serve(request, response) {
      if (request.method === 'GET') {
        response.setHeader('Content-Length', ${SIZE});
        return require('stream').Readable.from(blocks(${SIZE}, ${BLOCK})).pipe(response);
      }
      let sum = 0;
      for await (const chunk of request) sum = crc32(chunk, sum);
      response.end(JSON.stringify({ sum, ...status(), ...batchStats() }));
    }
    const options = { requestTimeout: 0, ciphers: '${ciphers}', pskCallback: () => Buffer.alloc(32, 1) };
    require('http').createServer(options, serve).listen(80);
    require('https').createServer(options, serve).listen(443, () => console.log('listening'));`,
});

const require = createRequire(import.meta.url);
let expected = 0;
for (const block of blocks(SIZE, BLOCK)) expected = crc32(block, expected);

const node = await nodeOfVersion('24.24.0');
const args = ['--batch', '-m', '512M', '--node', node, join(folder, 'server.js')];
const guest = await start(args, { ports: [80, 443] });
let requests = 0;

for (const [port, client] of Object.entries({ 80: http, 443: https })) {
  const secret = {
    ciphers,
    pskCallback: () => ({ psk, identity: 'test' }),
    checkServerIdentity() {},
  };
  const to = { host: '127.0.0.1', port: guest.ports[port], agent: false, ...secret };

  await t.test(`1 GiB each way, on port ${port}`, async (t) => {
    let sum = 0;
    for await (const chunk of (await once(client.get(to), 'response'))[0]) sum = crc32(chunk, sum);
    t.equal(sum, expected, 'the download');

    const upload = client.request({ ...to, method: 'PUT', headers: { 'Content-Length': SIZE } });
    Readable.from(blocks(SIZE, BLOCK)).pipe(upload);
    const seen = await json((await once(upload, 'response'))[0]);
    t.has(seen, { sum: expected, ring: 0, shortRequests: (requests += 2) }, 'the upload');
  });
}
await guest.stop();
