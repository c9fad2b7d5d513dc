// SPDX-License-Identifier: MIT
//
// One .env, with Postgres on localhost, serves the example in three places.
import { join } from 'node:path';
import t from 'tap';
import { nodeOfVersion } from '../../harness/npm-programs.mjs';
import { postgresCommand } from '../../harness/postgres.mjs';
import { buildImage, unpack } from '../oci/images.mjs';
import { makeBridge } from '../oci/networks.mjs';
import { http, runContainer } from '../oci/runc.mjs';
import { background } from '../support/command.mjs';
import { root, start } from '../support/guest.mjs';

const { addNetwork } = makeBridge();
const example = join(root, 'examples/postgres');
const node = await nodeOfVersion('24.24.0');

async function startPostgres(t, enter = []) {
  const server = background([...enter, ...postgresCommand(5432)], { cwd: '/' });
  t.teardown(() => server.child.kill('SIGINT') && server.done);
  await server.waitFor(/ready to accept connections/);
}

await t.test('on one machine', { timeout: 600_000 }, async (t) => {
  await startPostgres(t);
  const plain = background([node, '--env-file=.env', 'server.ts'], { cwd: example });
  await plain.waitFor(/listening/);
  t.same(await http('127.0.0.1', { port: 3000 }), { path: '/', count: 1 }, 'under node');
  plain.child.kill();
  await plain.done;

  const guest = await start(['--network', 'user', '--node', node, example], { ports: [3000] });
  t.same(await http('127.0.0.1', { port: guest.port }), { path: '/', count: 2 }, 'under ukl run');
  t.equal((await guest.stop()).status, 0);
});

await t.test('in a pod, beside Postgres', { timeout: 600_000 }, async (t) => {
  const network = addNetwork(t);
  await startPostgres(t, network.enter);
  const { archive } = await buildImage(t, ['--node', node, '-p', '3000:3000', example]);
  const container = runContainer(await unpack(t, archive), { network });
  await container.waitFor(/listening/);
  t.same(await http(network.address, { port: 3000 }), { path: '/', count: 1 });
  t.equal((await container.kill('TERM')).status, 0);
});
