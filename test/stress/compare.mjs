// SPDX-License-Identifier: MIT
//
// What `ukl compare` concludes. test/cli/measuring.test.mjs has its refusals.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole, freePorts } from '../support/guest.mjs';

const folder = makeFolder(t, {
  'server.js': `
    const { pbkdf2Sync } = require('crypto');
    require('http').createServer((request, response) => {
      if (request.url.startsWith('/computes')) pbkdf2Sync('a', 'b', 1500, 32, 'sha256');
      request.resume().on('end', () => response.end('hello'));
    }).listen(process.env.PORT);`,
});

async function compare(...options) {
  const [outer, inner] = await freePorts(2);
  const log = join(makeFolder(t), 'console');
  const result = await ukl([
    ...['compare', '--network', 'isolated', '--console-log', log, '--rounds', '2'],
    ...['-p', `${outer}:${inner}`, '-e', `PORT=${inner}`, ...options, join(folder, 'server.js')],
  ]);
  checkConsole(readFileSync(log, 'utf8'));
  return result;
}

const verdictsOf = ({ rows }) => rows.map(({ name, verdict }) => [name, verdict]);

await t.test('a bare route gains', async (t) => {
  const { stdout, stderr } = await compare('--json');
  t.comment(stdout, stderr);
  t.match(stderr, /round 2 of 2: Ring 0/, 'it shows progress');
  const { guest, host, paths } = JSON.parse(stdout);
  t.same(verdictsOf(guest), [
    ['linux', undefined],
    ['batched', 'gain'],
    ['ukl', 'gain'],
  ]);
  if (guest.unit === 'instructions') t.match(host, { unit: 'microseconds', rows: { length: 2 } });
  t.ok(paths.short > 1000);
  t.same(paths.other, {});
});

await t.test('a handler that only computes does not, under a command of its own', async (t) => {
  const load = `curl -sf --noproxy '*' -H 'Transfer-Encoding: chunked' -d x "$UKL_URL/computes?[1-60]"`;
  const { stdout, stderr } = await compare('--load', load);
  t.comment(stdout, stderr);
  t.match(stdout, /a request, with the range of the rounds/);
  t.match(stdout, /^ {2}Ring 0 +[\d,.]+ \(.+ to .+\) +no difference/m);
  t.match(stdout, /100\.0% had Upgrade, Expect, Transfer-Encoding/);
});

await t.test('a load that fails, and a server that never listens', async (t) => {
  const failed = await compare('--load', 'echo no such load; exit 3');
  t.match(failed, {
    status: 125,
    stderr: /--load failed with status 3\nno such load\nIt must end/,
  });
  const deaf = await compare('-e', 'PORT=1', '--wait', '3');
  t.match(deaf, { status: 125, stderr: /nothing listens on port \d+ after 3 s\n.*--wait/ });
  const dead = await compare('--node-arg=--require=./absent.js');
  t.match(dead, { status: 125, stderr: /ended with 1\n[^]*absent[^]*must keep serving/ });
  t.notMatch((await ukl(['ps'])).stdout, /compare-/, 'no guest is left');
});
