// SPDX-License-Identifier: MIT
//
// The example on real Docker, with a network of its own. Started by docker.mjs.
import { join } from 'node:path';
import t from 'tap';
import { buildImage } from '../oci/images.mjs';
import { EXAMPLE } from '../oci/manifests.mjs';
import { background, succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole } from '../support/guest.mjs';
import { daemon, enterMachine, eventually, stopDaemons } from './machine.mjs';

const COMMAND = ['docker', '--config', '/run/client', '--host', 'unix:///run/docker.sock'];
const docker = (...args) => succeed([...COMMAND, ...args]);

const WAYS = {
  user: { port: 8001, options: ['--read-only', '--cap-drop', 'ALL'] },
  tap: { port: 8002, options: ['--cap-add', 'NET_ADMIN', '--device', '/run/tun:/dev/net/tun'] },
};

enterMachine();
await t.test('the example, on Docker', async (t) => {
  t.teardown(stopDaemons);
  // The machine's own may be for root alone.
  await succeed(['mknod', '-m', '666', '/run/tun', 'c', '10', '200']);
  const settings = { 'cgroup-parent': '/ukl-test', 'deprecated-key-path': '/run/key.json' };
  daemon('dockerd', {
    'config-file': join(makeFolder(t, { 'daemon.json': settings }), 'daemon.json'),
  });
  const { archive } = await buildImage(t, EXAMPLE);
  await eventually(() => docker('load', '-i', archive), 60);
  await docker('network', 'create', 'shop');

  for (const [name, { port, options }] of Object.entries(WAYS)) {
    const common = [
      '-d',
      '--name',
      name,
      '--network',
      'shop',
      '-m',
      '512m',
      '-p',
      `127.0.0.1:${port}:8080`,
    ];
    await docker(
      'run',
      ...common,
      '-e',
      `GREETING=${name}`,
      '-e',
      'UKL_OPTIONS=--verbose',
      ...options,
      'localhost/server',
    );
  }
  for (const [name, { port }] of Object.entries(WAYS)) {
    const answer = await eventually(
      async () => (await fetch(`http://127.0.0.1:${port}`)).text(),
      120,
    );
    t.equal(answer, `${name} from ring 0\n`, 'by its published port');
  }
  for (const [from, to] of [
    ['user', 'tap'],
    ['tap', 'user'],
  ]) {
    const answer = await docker('exec', from, 'wget', '-qO-', `http://${to}:8080`);
    t.equal(answer, `${to} from ring 0\n`, `the guest of ${from} finds ${to} by Docker's DNS`);
  }
  t.match(await docker('exec', 'tap', '/ukl/bin/ls', '/sys/class/net'), 'ukl0');

  for (const name of Object.keys(WAYS)) {
    await docker('stop', '-t', '30', name);
    t.equal(await docker('wait', name), '0\n', `${name} stops gracefully`);
    const { stderr } = await background([...COMMAND, 'logs', name]).done;
    t.notMatch(stderr, 'not on a tap');
    checkConsole(stderr);
  }
  await docker('rm', ...Object.keys(WAYS));
});
