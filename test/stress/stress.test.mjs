// SPDX-License-Identifier: MIT
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { guestSuite } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

const seconds = Number(process.env.UKL_STRESS_SECONDS ?? 10);
const monitor = join(makeFolder(t), 'qmp');
buildProbe();

// The first NMIs must wait until the guest has a handler for them. It makes a file to say so.
const shared = makeFolder(t);
let socket;
const nmis = setInterval(() => {
  if (socket) return socket.write('{"execute":"inject-nmi"}\n');
  if (!existsSync(join(shared, 'up'))) return;
  socket = connect(monitor).on('error', () => clearInterval(nmis));
  socket.resume().write('{"execute":"qmp_capabilities"}\n');
}, 20);
t.teardown(() => (clearInterval(nmis), socket?.destroy()));

const args = ['--cpus', '2', '--qmp', monitor, '-v', `${shared}:/shared`, ...withTestHelpers];
await guestSuite(t, new URL('stress.cases.cjs', import.meta.url), args, {
  args: [String(seconds)],
  timeout: (seconds + 3600) * 1000,
});
