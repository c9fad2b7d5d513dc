// SPDX-License-Identifier: MIT
//
// Files that an earlier ukl built must still run.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { cached } from '../../dist/host/cache.js';
import { agent, hosted } from '../machine/machines.mjs';
import { makeFolder } from '../support/folder.mjs';
import { errorsOf, freePorts, run } from '../support/guest.mjs';
import { earlierUkl } from './earlier.mjs';

const RELEASE = 'ce6ede8';
const FORMATS = ['bzimage', 'elf'];
const script = agent(t);

const built = await cached('released', `${RELEASE} ${readFileSync(script)}`, async (into) => {
  const node = await earlierUkl(t, RELEASE);
  for (const format of FORMATS) {
    const options = ['--format', format, '-o', join(into, format), '-e', 'STORED=yes'];
    await node('dist/cli/main.js', 'build', ...options, script, 'stored');
  }
});
const file = join(built, FORMATS[0]);

const settings = () => [process.argv.slice(2), process.env.STORED, require('ukl').status().bypass];

for (const format of FORMATS) {
  await t.test(`${format}, as it was stored`, async (t) => {
    const guest = await hosted(t, [join(built, format)]);
    t.same(await guest.ask(settings), [['stored'], 'yes', false]);
    guest.child.stdin.end();
    const result = await guest.done;
    t.same([result.status, errorsOf(result)], [0, '']);
  });
}

await t.test('with other settings, a port, a volume and a signal', async (t) => {
  const [port] = await freePorts(1);
  const shared = makeFolder(t);
  const options = ['-e', 'STORED=no', '--bypass', '-p', `${port}:80`, '-v', `${shared}:/data`];
  const guest = await hosted(t, [...options, '--cpus', '2', file, 'given']);
  t.same(await guest.ask(settings), [['given'], 'no', true]);
  await guest.ask(() => {
    require('fs').writeFileSync('/data/note', 'written');
    const data = (connection) => connection.end('HTTP/1.0 200 OK\r\n\r\nserved');
    return require('ukl').listen({ port: 80 }, { data }).then(Boolean);
  });
  t.equal(await (await fetch(`http://127.0.0.1:${port}`)).text(), 'served');
  t.equal(readFileSync(join(shared, 'note'), 'utf8'), 'written');
  t.match(await guest.stop(), { status: 128 + 15, stderr: /earlier ukl, whose locks in a volume/ });
});

await t.test('in Linux mode', async (t) => {
  t.has(await run(['--mode', 'linux', file]), { status: 0, stdout: 'ring 3\n' });
});

await t.test('--disk is refused, with the fix', async (t) => {
  const result = await run(['--disk', `${makeFolder(t)}/disk:/data:8M`, file]);
  t.match(result, { status: 125, stdout: /^$/, stderr: /had no --disk\n.*Build it again/ });
});
