// SPDX-License-Identifier: MIT
//
// The example's Deployment on real Kubernetes. Started by kubernetes.mjs.
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { buildImage } from '../oci/images.mjs';
import { deployment, EXAMPLE, service } from '../oci/manifests.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole } from '../support/guest.mjs';
import { importImage, kubectl, startCluster } from './cluster.mjs';
import { enterMachine, eventually, stopDaemons } from './machine.mjs';

const MAX_REQUESTS = 1_000_000;
const LOADS = { light: { clients: 2, pauseMs: 100 }, heavy: { clients: 16, pauseMs: 0 } };

/** As the example has it, but for what this node lacks: KVM, a registry, and cores for three guests. */
function adapted() {
  const copy = structuredClone(deployment);
  const [container] = copy.spec.template.spec.containers;
  copy.spec.replicas = 1;
  delete container.resources.limits['devices.kubevirt.io/kvm'];
  container.resources.requests = { cpu: '100m' };
  container.env.push({ name: 'UKL_OPTIONS', value: '--verbose' });
  Object.assign(container, { image: 'localhost/server:latest', imagePullPolicy: 'Never' });
  return { apiVersion: 'v1', kind: 'List', items: [copy, service] };
}

/** Clients that keep their connections, and never try again. */
function startLoad(url, { clients, pauseMs }) {
  const load = { answered: 0, failures: [], isOver: false };
  async function client() {
    const agent = new Agent({ keepAlive: true });
    while (!load.isOver && load.answered + load.failures.length < MAX_REQUESTS) {
      try {
        const [response] = await once(
          get(url, { agent, signal: AbortSignal.timeout(60_000) }),
          'response',
        );
        const body = await text(response);
        if (body !== 'Welcome from ring 0\n') throw new Error(body);
        load.answered++;
      } catch ({ code, message }) {
        load.failures.push(code ?? message);
      }
      await sleep(pauseMs);
    }
    agent.destroy();
  }
  const all = Promise.all(Array.from({ length: clients }, client));
  return { stop: async () => ((load.isOver = true), await all, load) };
}

const pods = async () => (await kubectl('get', 'pods', '-o', 'name')).trim().split('\n');
const rolledOut = () => kubectl('rollout', 'status', 'deployment/server', '--timeout=300s');

enterMachine();
await t.test('the example, on Kubernetes', async (t) => {
  t.teardown(stopDaemons);
  const [{ archive }] = await Promise.all([buildImage(t, EXAMPLE), startCluster(t)]);
  await importImage(archive);
  await kubectl('apply', '-f', join(makeFolder(t, { 'all.json': adapted() }), 'all.json'));
  await rolledOut();
  const { clusterIP, ports } = JSON.parse(
    await kubectl('get', 'service/server', '-o', 'json'),
  ).spec;
  const url = `http://${clusterIP}:${ports[0].port}/`;
  t.equal(
    await eventually(async () => (await fetch(url)).text()),
    'Welcome from ring 0\n',
    'through its Service',
  );
  t.match(
    await kubectl('exec', 'deployment/server', '--', 'ls', '/app'),
    'server.ts',
    'exec is in the guest',
  );

  for (const [name, shape] of Object.entries(LOADS)) {
    const [old] = await pods();
    checkConsole(await kubectl('logs', old));
    const load = startLoad(url, shape);
    try {
      await kubectl('rollout', 'restart', 'deployment/server');
      await rolledOut();
      await kubectl('wait', '--for=delete', old, '--timeout=120s');
      await sleep(1000);
    } finally {
      const { answered, failures } = await load.stop();
      t.ok(answered > 50, `${answered} requests were answered under ${name} load`);
      t.same(failures, [], 'and none failed while the pod was replaced');
    }
  }
  await kubectl('delete', 'deployment/server', '--cascade=foreground');
});
