// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import t from 'tap';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { run, start, warningsOf } from '../support/guest.mjs';
import { acknowledged, readDatabase, sqliteNode, sqliteWriter } from '../support/sqlite.mjs';

const writer = sqliteWriter(t);
const data = makeFolder(t);
const inGuest = (...args) => ['--node', sqliteNode, '-v', `${data}:/data`, writer, ...args];

await t.test('the guest and the host each commit 1,000 rows to one file', async (t) => {
  // No machine fails here, so waiting for the host's disk would prove nothing.
  const pragmas = 'pragma synchronous = off';
  const guest = await start(inGuest('/data/db', 'guest', 1000, pragmas), { ready: /done/ });
  // The pause keeps the host, which is far faster, from finishing at once.
  const host = await succeed([sqliteNode, writer, join(data, 'db'), 'host', 1000, pragmas, 10]);
  const result = await guest.done;
  t.match(result, { status: 0, stdout: /^ring 0\n/ });
  t.same(warningsOf(result), []);

  const { integrity, rows } = await readDatabase(join(data, 'db'));
  t.equal(integrity, 'ok');
  t.equal(rows.length, 2000);
  t.same(rows.toSorted(), acknowledged(result.stdout + host).sort(), 'every commit is there');
  const turns = rows.filter((row, i) => i > 0 && row[0] !== rows[i - 1][0]).length;
  t.ok(turns >= 20, `they ran together, and took ${turns} turns`);
});

await t.test('a lone writer in WAL mode works, and is told to stay alone', async (t) => {
  const result = await run(inGuest('/data/wal', 'guest', 20, 'pragma journal_mode = wal'));
  t.match(result, { status: 0, stdout: /^ring 0\n/ });
  t.match(warningsOf(result).join('\n'), /^\/data\/wal-shm is locked and mapped.*=DELETE\.$/);
  const { integrity, rows } = await readDatabase(join(data, 'wal'));
  t.same([integrity, rows.length], ['ok', 20]);
});
