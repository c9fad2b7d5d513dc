// SPDX-License-Identifier: MIT
//
// Debian's Postgres, with a new database that is removed when this process exits.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UklError } from '../dist/host/error.js';

const NOBODY = 65534;
const POSTGRES = '/usr/lib/postgresql';

/** @type {string[]} */
const folders = [];
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/**
 * Returns the command of a server on loopback, which lets the user `postgres` in.
 * @param {number} port
 * @returns {string[]}
 */
export function postgresCommand(port) {
  const version = existsSync(POSTGRES) ? readdirSync(POSTGRES).sort().at(-1) : undefined;
  const tool = (name) => `${POSTGRES}/${version}/bin/${name}`;
  if (!existsSync(tool('initdb'))) {
    throw new UklError('Postgres is not installed', 'Install it: apt-get install postgresql');
  }
  const folder = mkdtempSync(join(tmpdir(), 'ukl-postgres-'));
  folders.push(folder);
  chmodSync(folder, 0o777);

  // It refuses to be root, and our namespace may have no other user.
  const asNobody = ['unshare', `--map-user=${NOBODY}`, `--map-group=${NOBODY}`];
  const data = ['-D', join(folder, 'data')];
  const setUp = [tool('initdb'), ...data, '--username=postgres', '--auth=trust', '--no-sync'];
  execFileSync(asNobody[0], [...asNobody.slice(1), ...setUp], { cwd: folder });
  const address = ['-h', '127.0.0.1', '-p', String(port), '-k', ''];
  return [...asNobody, tool('postgres'), ...data, ...address, '-F'];
}
