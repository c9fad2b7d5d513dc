// SPDX-License-Identifier: MIT
//
// The same program in a plain container and in one of ours. Started by parity.test.mjs.
import { chmodSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { link, makeFolder } from '../support/folder.mjs';
import { buildImage, copyApp, unpack } from './images.mjs';
import { makeBridge } from './networks.mjs';
import { OTHERS, PORTS } from './promises.mjs';
import { ask, bind, DEVICES, runContainer } from './runc.mjs';

t.setTimeout(20 * 60_000);
t.plan(4);
const { addNetwork } = makeBridge();
const app = copyApp(t);
const ports = ['-p', '3000:3000', '-p', '8081:3001'];
const bundle = await unpack(
  t,
  (await buildImage(t, [...ports, '-e', 'GREETING=hello', app])).archive,
);
t.equal(statSync(join(bundle, 'rootfs/tmp')).mode & 0o7777, 0o1777, "the image's /tmp");

/** The image's own Node and BusyBox, with no guest. */
function plainly(t) {
  const modules = makeFolder(t, { 'ukl.js': 'exports.status = () => ({ ring: 3 });' });
  for (const folder of [app, modules]) chmodSync(folder, 0o755);
  return {
    mounts: [bind(app, '/app', 'ro'), bind(modules, '/node_modules', 'ro')],
    env: { PATH: '/ukl/bin' },
    edit({ process, mounts }) {
      process.args = ['/ukl/bin/node', '/app/server.cjs'];
      process.env = process.env.filter((pair) => !pair.startsWith('PATH=/usr'));
      mounts.push(bind(join(bundle, 'rootfs/ukl/bin'), '/usr/bin', 'ro'));
    },
  };
}

/** Resolves to what each case has seen. */
async function play(t, ring, cases, options) {
  const shared = makeFolder(t, { 'foreign/file': "root's" });
  const config = makeFolder(t, {
    '..old/key': 'old',
    '..data': link('..old'),
    key: link('..data/key'),
  });
  const setting = join(makeFolder(t, { setting: 'fixed' }), 'setting');
  for (const path of [shared, config, setting]) chmodSync(path, 0o777);
  const network = addNetwork(t);
  const mounts = [
    bind(shared, '/tmp'),
    bind(config, '/config', 'ro'),
    bind(setting, '/etc/setting', 'ro'),
  ];
  const container = runContainer(bundle, {
    ...options,
    network,
    mounts: [...mounts, ...(options.mounts ?? [])],
  });
  t.equal((await container.waitFor(/serving in ring (\d)/))[1], String(ring));

  const to = { address: network.address, port: 3000 };
  const pod = { ask: (...call) => ask(to, ...call), container, network, shared, config };
  const seen = {};
  for (const [name, look] of Object.entries(cases)) seen[name] = await look(pod).catch(String);
  t.equal(container.child.exitCode, null, 'it still runs', { output: container.output, seen });
  await container.kill('KILL');
  return seen;
}

let expected;
await t.test('a plain container', async (t) => {
  expected = await play(t, 3, { ...PORTS, ...OTHERS }, plainly(t));
  t.notMatch(JSON.stringify(expected), /Error/, 'has seen it all');
  t.comment(JSON.stringify(expected));
});

for (const [title, cases, options] of [
  ['on the user network', { ...PORTS, ...OTHERS }, {}],
  ['on a tap', PORTS, { netAdmin: true, devices: [DEVICES.tun] }],
]) {
  await t.test(title, async (t) => {
    const seen = await play(t, 0, cases, options);
    for (const name of Object.keys(cases)) t.strictSame(seen[name], expected[name], name);
  });
}
