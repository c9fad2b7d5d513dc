// SPDX-License-Identifier: MIT
//
// A real Kubernetes of one node, with no cluster DNS, inside machine.mjs.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { debianEngines } from '../../harness/engines.mjs';
import { succeed } from '../support/command.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { ADDRESS, daemon, eventually, mount } from './machine.mjs';

const PODS = '10.98.0.0/24';
const STATE = '/var/lib/cluster';
const kubeconfig = `${STATE}/kubeconfig`;

/** The kubelet sets these, which have no namespace. */
const SHARED_SETTINGS = [
  ...['vm/overcommit_memory', 'vm/panic_on_oom', 'kernel/panic', 'kernel/panic_on_oops'],
  ...['kernel/keys/root_maxkeys', 'kernel/keys/root_maxbytes'],
];

function shieldSettings() {
  for (const [i, name] of SHARED_SETTINGS.entries()) {
    writeFileSync(`${STATE}/setting-${i}`, readFileSync(`/proc/sys/${name}`));
    mount('--bind', `${STATE}/setting-${i}`, `/proc/sys/${name}`);
  }
}

async function writeConfiguration() {
  const token = randomUUID();
  const named = (key, value) => [{ name: 'test', [key]: value }];
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const bridge = {
    type: 'bridge',
    isDefaultGateway: true,
    ipam: { type: 'host-local', subnet: PODS },
  };
  writeFiles(STATE, {
    tokens: `${token},tester,1,system:masters\n`,
    key: privateKey.export({ type: 'pkcs1', format: 'pem' }),
    kubeconfig: {
      'current-context': 'test',
      contexts: named('context', { cluster: 'test', user: 'test' }),
      clusters: named('cluster', {
        server: 'https://127.0.0.1:6443',
        'insecure-skip-tls-verify': true,
      }),
      users: named('user', { token }),
    },
    'cni/pods.conflist': { cniVersion: '1.0.0', name: 'pods', plugins: [bridge] },
    'containerd.toml': `
      version = 2
      disabled_plugins = ["io.containerd.internal.v1.opt"]
      [plugins."io.containerd.grpc.v1.cri"]
      sandbox_image = "localhost/idle:latest"
      restrict_oom_score_adj = true
      [plugins."io.containerd.grpc.v1.cri".cni]
      bin_dir = ${JSON.stringify(`${await debianEngines()}/usr/lib/cni`)}
      conf_dir = "${STATE}/cni"`,
    'kubelet.json': {
      apiVersion: 'kubelet.config.k8s.io/v1beta1',
      kind: 'KubeletConfiguration',
      authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
      authorization: { mode: 'AlwaysAllow' },
      // The machine is not the kubelet's to manage.
      ...{ cgroupsPerQOS: false, enforceNodeAllocatable: [], failSwapOn: false, oomScoreAdj: 0 },
      evictionHard: { 'memory.available': '1Mi' },
      resolvConf: '',
    },
  });
}

/** What holds a pod's namespaces. The usual one comes from a registry. */
async function idleImage(t) {
  const cwd = makeFolder(t, { 'idle.c': 'int pause(void); int main(void) { return pause(); }' });
  const image = ['--image', 'layout:latest'];
  for (const command of [
    ['gcc', '-static', 'idle.c', '-o', 'idle'],
    ['umoci', 'init', '--layout', 'layout'],
    ['umoci', 'new', ...image],
    ['umoci', 'insert', ...image, 'idle', '/idle'],
    ['umoci', 'config', ...image, '--config.entrypoint', '/idle'],
    ['tar', '-C', 'layout', '-cf', 'idle.tar', '.'],
  ]) {
    await succeed(command, { cwd });
  }
  return join(cwd, 'idle.tar');
}

export const kubectl = (...args) =>
  succeed(['kubectl', '--kubeconfig', kubeconfig, '--cache-dir', `${STATE}/cache`, ...args]);

export const importImage = (...args) =>
  succeed(['ctr', '-n', 'k8s.io', 'image', 'import', ...args]);

export async function startCluster(t) {
  await writeConfiguration();
  shieldSettings();
  daemon('containerd', { config: `${STATE}/containerd.toml` });
  daemon('etcd', { 'data-dir': `${STATE}/etcd` });
  daemon('kube-apiserver', {
    'etcd-servers': 'http://127.0.0.1:2379',
    'cert-dir': `${STATE}/certificates`,
    'token-auth-file': `${STATE}/tokens`,
    'advertise-address': ADDRESS,
    'service-cluster-ip-range': '10.97.0.0/24',
    'kubelet-preferred-address-types': 'InternalIP',
    'service-account-issuer': 'https://node',
    'service-account-key-file': `${STATE}/key`,
    'service-account-signing-key-file': `${STATE}/key`,
  });
  const idle = await idleImage(t);
  await eventually(() => importImage('--base-name', 'localhost/idle', idle));
  await eventually(() => kubectl('get', '--raw', '/readyz'));

  const alone = { kubeconfig, 'leader-elect': false, 'secure-port': 0 };
  daemon('kube-controller-manager', {
    ...alone,
    'service-account-private-key-file': `${STATE}/key`,
  });
  daemon('kube-scheduler', alone);
  daemon('kubelet', { kubeconfig, config: `${STATE}/kubelet.json`, 'node-ip': ADDRESS });
  daemon('kube-proxy', {
    kubeconfig,
    'cluster-cidr': PODS,
    'conntrack-max-per-core': 0,
    'oom-score-adj': 0,
  });
  await eventually(() => kubectl('wait', '--for=condition=Ready', 'node/node', '--timeout=2s'));
  await eventually(() => kubectl('get', 'serviceaccount', 'default'));
}
