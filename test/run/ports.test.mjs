// SPDX-License-Identifier: MIT
//
// The cases run in a network namespace of their own. There they can have any address and port,
// and the kernel's counters are theirs alone.
import { fileURLToPath } from 'node:url';
import t from 'tap';

const cases = fileURLToPath(new URL('ports.isolated.mjs', import.meta.url));
const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];
const args = ['--net', ...asRoot, process.execPath, cases];
t.spawn('unshare', args, { timeout: 20 * 60_000 }, 'published ports');
