// SPDX-License-Identifier: MIT
//
// Started by rollout.mjs, in an empty network namespace. It plays Kubernetes for the Deployment in
// examples/, with haproxy as the Service. haproxy never tries a request again, so it hides no failure.
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import t from 'tap';
import { buildImage, unpack } from '../oci/images.mjs';
import { deployment, EXAMPLE } from '../oci/manifests.mjs';
import { makeBridge } from '../oci/networks.mjs';
import { DEVICES, runContainer } from '../oci/runc.mjs';
import { background } from '../support/command.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';

const CLIENTS = 8;
const MAX_REQUESTS = 500_000;
const DEADLINE = AbortSignal.timeout(15 * 60_000);

const [template] = deployment.spec.template.spec.containers;
const [{ containerPort }] = template.ports;
const { addNetwork } = makeBridge();

async function until(condition) {
  while (!(await condition())) await setTimeout(100, undefined, { signal: DEADLINE });
}

/** Every pod is listed from the start, and out of rotation. */
async function startProxy(t, pods) {
  const folder = makeFolder(t);
  const socket = join(folder, 'admin');
  const servers = pods.map(
    ({ name, network }) => `server ${name} ${network.address}:${containerPort}`,
  );
  writeFiles(folder, {
    config: `global
      stats socket ${socket} level admin
      maxconn 200
    defaults
      mode http
      retries 0
      timeout connect 30s
      timeout client 60s
      timeout server 60s
      timeout check 30s
    listen web
      bind 127.0.0.1:80
      balance roundrobin
      option httpchk GET ${template.readinessProbe.httpGet.path}
      default-server check inter 2s fastinter 200ms disabled
      ${servers.join('\n')}\n`,
  });
  const proxy = background(['/usr/sbin/haproxy', '-W', '-db', '-f', join(folder, 'config')]);
  t.teardown(() => (proxy.child.kill(), proxy.done));
  await proxy.waitFor(/Loading success/);
  const ask = (command) => text(connect(socket).end(`${command}\n`));
  return {
    set: ({ name }, state) => ask(`set server web/${name} state ${state}`),
    isDown: async ({ name }) => RegExp(`^web,${name},.*,DOWN,`, 'm').test(await ask('show stat')),
  };
}

/** Keeps `answers`, a count for each text, and `failures`, the time at which each was asked. */
function startLoad() {
  const load = { answers: {}, failures: [], sent: 0 };
  let stopped = false;
  async function client() {
    while (!stopped && !DEADLINE.aborted && load.sent++ < MAX_REQUESTS) {
      const asked = performance.now();
      try {
        const response = await fetch('http://127.0.0.1/', { signal: AbortSignal.timeout(90_000) });
        const body = await response.text();
        if (!response.ok) throw new Error(`status ${response.status}`);
        load.answers[body] = (load.answers[body] ?? 0) + 1;
      } catch (error) {
        load.failures.push({ asked, error: String(error) });
      }
      // Booting the next guest needs some of the processor too.
      await setTimeout(10);
    }
  }
  const clients = Array.from({ length: CLIENTS }, client);
  load.stop = () => ((stopped = true), Promise.all(clients));
  load.countOf = ({ name }) => load.answers[`${name} from ring 0\n`] ?? 0;
  load.reaches = (pods) => {
    const goals = pods.map((pod) => load.countOf(pod) + 200);
    return until(() => pods.every((pod, i) => load.countOf(pod) >= goals[i]));
  };
  return load;
}

t.test('three containers are replaced under load, and one is killed', { timeout: 0 }, async (t) => {
  const bundle = await unpack(t, (await buildImage(t, EXAMPLE)).archive);
  const generation = (prefix) =>
    [0, 1, 2].map((i) => ({ name: `${prefix}${i}`, network: addNetwork(t), onTap: i === 1 }));
  const [old, fresh] = [generation('old'), generation('new')];
  const proxy = await startProxy(t, [...old, ...fresh]);

  async function start(pod) {
    const { name, network, onTap } = pod;
    pod.container = runContainer(bundle, {
      network,
      env: { GREETING: name },
      resources: { memory: { limit: parseInt(template.resources.limits.memory) * 2 ** 20 } },
      ...(onTap && { netAdmin: true, devices: [DEVICES.tun] }),
    });
    t.teardown(() => pod.container.child.exitCode === null && pod.container.kill('KILL'));
    // Only the probe says when it is ready.
    const url = `http://${network.address}:${containerPort}${template.startupProbe.httpGet.path}`;
    const probe = () => fetch(url, { signal: AbortSignal.timeout(1000) });
    await until(() =>
      probe().then(
        ({ ok }) => ok,
        () => false,
      ),
    );
    await proxy.set(pod, 'ready');
  }

  for (const pod of old) await start(pod);
  const load = startLoad();
  t.teardown(load.stop);
  await load.reaches(old);
  for (const [i, pod] of old.entries()) {
    await start(fresh[i]);
    await proxy.set(pod, 'drain');
    await pod.container.exec(...template.lifecycle.preStop.exec.command);
    t.has(await pod.container.kill('TERM'), { status: 0 }, `${pod.name} stops gracefully`);
    await load.reaches([...fresh.slice(0, i + 1), ...old.slice(i + 1)]);
  }
  t.same(load.failures, [], `none of ${load.sent} requests has failed`);
  const expected = [...fresh, ...old].map(({ name }) => `${name} from ring 0\n`);
  t.same(Object.keys(load.answers).sort(), expected, 'all six have answered, from ring 0');

  const [victim, ...others] = fresh;
  t.has(await victim.container.kill('KILL'), { status: 137 }, 'one is killed');
  await until(() => proxy.isDown(victim));
  const noticed = performance.now();
  await load.reaches(others);
  await load.stop();
  t.comment(`${load.failures.length} requests went to it before haproxy noticed`);
  t.same(
    load.failures.filter(({ asked }) => asked > noticed),
    [],
    'the others carry on, and answer every request',
  );
  for (const { container } of others) t.has(await container.kill('TERM'), { status: 0 });
});
