// SPDX-License-Identifier: MIT
//
// Kills QEMU while SQLite, with its default settings, commits to a --disk.
import { randomInt } from 'node:crypto';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { qemuOf } from '../run/host.mjs';
import { e2fs, isClean } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { start } from '../support/guest.mjs';
import { acknowledged, readDatabase, sqliteNode, sqliteWriter } from '../support/sqlite.mjs';

const kills = Number(process.env.UKL_KILLS ?? 1);
const writer = sqliteWriter(t);
const disk = join(makeFolder(t), 'disk');
const promised = [];

/** From a copy, so that the next guest has to recover the disk by itself. */
function salvage(t) {
  const folder = makeFolder(t);
  const copy = join(folder, 'copy');
  copyFileSync(disk, copy);
  e2fs('e2fsck', '-p', '-E', 'journal_only', copy);
  t.ok(isClean(copy), 'the journal is enough to make the file system whole');
  e2fs('debugfs', '-R', `rdump / ${folder}`, copy);
  return readDatabase(join(folder, 'db'));
}

for (let round = 1; round <= kills; round++) {
  // Two rounds of each, so that both recover from a crash of their own and of the other.
  const mode = round & 2 ? 'wal' : 'delete';
  const delay = randomInt(2000);
  await t.test(`kill ${round}, ${delay} ms into commits in ${mode} mode`, async (t) => {
    const options = ['--node', sqliteNode, '--disk', `${disk}:/data:256M`];
    const args = ['/data/db', `round${round}`, 1e6, `pragma journal_mode = ${mode}`];
    const guest = await start([...options, writer, ...args], { ready: /^done .*\n/m });
    await sleep(delay);
    process.kill(qemuOf(guest.child.pid), 'SIGKILL');
    const result = await guest.done;
    t.match(result, { status: 125, stdout: /^ring 0\ndone/, stderr: /QEMU ended on SIGKILL/ });
    promised.push(...acknowledged(result.stdout));

    const { integrity, rows } = await salvage(t);
    const kept = new Set(rows);
    t.equal(integrity, 'ok');
    t.same(
      promised.filter((row) => !kept.has(row)),
      [],
      `none of ${promised.length} commits is lost`,
    );
  });
}
