// SPDX-License-Identifier: MIT
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { replaceOutput } from '../../dist/host/output.js';
import { makeFolder } from '../support/folder.mjs';

const contents = (folder) =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  );

await t.test('the output is the file that was written, with an ordinary mode', async (t) => {
  const folder = makeFolder(t, { '-o': 'old' });
  const path = join(folder, '-o');
  const { mode } = statSync(path);
  let ino;
  await replaceOutput(path, async (temporary) => {
    await writeFile(temporary, 'new');
    ({ ino } = statSync(temporary));
    t.same(contents(folder), { '-o': 'old' });
  });
  t.same(contents(folder), { '-o': 'new' });
  t.has(statSync(path), { ino, mode });
});

await t.test('without ln, it is copied', async (t) => {
  const folder = makeFolder(t);
  const { PATH } = process.env;
  t.teardown(() => (process.env.PATH = PATH));
  process.env.PATH = folder;
  await replaceOutput(join(folder, 'out'), (temporary) => writeFile(temporary, 'new'));
  t.same(contents(folder), { out: 'new' });
});

await t.test('SIGKILL leaves the old file, and no part of the new one', async (t) => {
  const folder = makeFolder(t, { out: 'old' });
  const module = fileURLToPath(new URL('../../dist/host/output.js', import.meta.url));
  const script = `require(process.argv[1]).replaceOutput('out', async (temporary) => {
    fs.writeFileSync(temporary, 'half');
    process.kill(process.pid, 'SIGKILL');
  })`;
  t.has(spawnSync(process.execPath, ['-e', script, module], { cwd: folder }), {
    signal: 'SIGKILL',
  });
  t.same(contents(folder), { out: 'old' });
});

await t.test('a missing folder is reported as such', async (t) => {
  const path = join(makeFolder(t), 'absent/out');
  await t.rejects(
    replaceOutput(path, (temporary) => writeFile(temporary, '')),
    { code: 'ENOENT' },
  );
});
