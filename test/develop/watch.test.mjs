// SPDX-License-Identifier: MIT
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { agent, hosted } from '../machine/machines.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { start } from '../support/guest.mjs';

const SERVER = `
  import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
  import { createServer } from 'node:http';
  import { status } from 'ukl';
  import { word } from './lib/word';

  const boot: string = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8');
  const files = readdirSync('lib', { recursive: true }).sort();
  const reply = JSON.stringify({ ring: status().ring, word, files, boot });
  writeFileSync('data/state.json', String(process.pid));
  createServer((_, response) => response.end(reply)).listen(80, () => console.log('serving', word));`;

const wordIs = (word) => `export const word: string = '${word}';`;

await t.test('--watch', { timeout: 600_000 }, async (t) => {
  const app = makeFolder(t, {
    'package.json': '{}',
    '.uklignore': '*.log',
    'server.ts': SERVER,
    'lib/word.ts': wordIs('one'),
    'lib/old/gone.txt': '',
    'data/state.json': '',
  });
  const options = ['--watch', '-v', `${app}/data:/app/data`, '--sidecar', 'echo beside; sleep 999'];
  const guest = await start([...options, join(app, 'server.ts')], { ports: [80] });
  const ask = async () => {
    const headers = { connection: 'close' };
    return (await fetch(`http://127.0.0.1:${guest.port}`, { headers })).json();
  };
  const served = (word) => guest.waitFor(`serving ${word}\n`).then(ask);
  const save = (text) => writeFileSync(join(app, 'lib/word.ts'), text);
  const { ring, boot } = await served('one');
  t.equal(ring, 0);

  writeFiles(app, { 'debug.log': 'ignored' });
  save(wordIs('two'));
  t.match(await served('two'), { ring, boot }, 'an edit restarts it in the same guest');
  t.same(guest.stderr.match(/restarting.*/g), ['restarting: lib/word.ts has changed']);

  save('export const word: = ;');
  await guest.waitFor(/SyntaxError[^]*status 1. Waiting for a file/, 'stderr');
  // As editors save.
  writeFileSync(join(app, 'lib/.word.ts.swp'), wordIs('three'));
  renameSync(join(app, 'lib/.word.ts.swp'), join(app, 'lib/word.ts'));
  t.match(await served('three'), { boot }, 'and so does one that mends a crash');

  rmSync(join(app, 'lib/old'), { recursive: true });
  writeFiles(app, {
    'lib/new/deep/a b.txt': '',
    'node_modules/four/index.js': 'exports.word = "four"',
  });
  save("import four from 'four'; export const { word } = four;");
  const files = ['new', 'new/deep', 'new/deep/a b.txt', 'word.ts'];
  t.same((await served('four')).files, files, 'files, folders and packages come and go');

  save(`process.on('SIGTERM', () => {}); ${wordIs('five')}`);
  await served('five');
  save(`${wordIs('six')} setTimeout(() => process.exit(6), 500);`);
  await guest.waitFor(/is killed[^]*status 6. Waiting/, 'stderr');
  t.match(readFileSync(join(app, 'data/state.json'), 'utf8'), /^\d+$/, 'a volume keeps its data');

  const { status, stderr } = await guest.stop('SIGINT');
  t.equal(status, 6, 'Ctrl-C ends the wait');
  t.ok(stderr.match(/^beside$/gm).length >= 6, 'sidecars start again too');
});

await t.test("fs.watch sees the host's changes in a volume", { timeout: 600_000 }, async (t) => {
  const shared = makeFolder(t, { 'sub/config': 'a' });
  const guest = await hosted(t, ['-v', `${shared}:/shared`, agent(t)]);
  const hostWatches = () =>
    readdirSync(`/proc/${guest.child.pid}/fdinfo`).flatMap(
      (fd) =>
        readFileSync(`/proc/${guest.child.pid}/fdinfo/${fd}`, 'utf8').match(/^inotify/gm) ?? [],
    ).length;
  const untilWatches = async (count) => {
    for (let tries = 0; hostWatches() !== count && tries < 3000; tries++) await sleep(10);
    t.equal(hostWatches(), count, `the host has ${count} watches`);
  };

  await guest.ask(() => {
    globalThis.watchers = ['/shared', '/shared/sub/config', '/tmp'].map((path) =>
      require('fs').watch(path, (type, name) => console.log(`${path} ${type} ${name}.`)),
    );
  });
  await untilWatches(2);
  writeFileSync(join(shared, 'a new file'), 'b');
  await guest.waitFor('/shared rename a new file.\n/shared change a new file.');
  writeFileSync(join(shared, 'sub/config'), 'c');
  await guest.waitFor('/shared/sub/config change config.');
  mkdirSync(join(shared, 'folder'));
  await guest.waitFor('/shared rename folder.');

  await guest.ask(() => globalThis.watchers[0].close());
  await untilWatches(1);
  t.equal((await guest.stop()).status, 128 + 15, 'and the last does not keep the volume busy');
});
