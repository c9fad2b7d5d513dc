// SPDX-License-Identifier: MIT
//
// The manifests in examples/, against the OpenAPI documents of Kubernetes and KubeVirt. KubeVirt
// publishes both as TypeScript, and the compiler refuses an unknown field as well as a wrong one.
import { join } from 'node:path';
import t from 'tap';
import ts from 'typescript';
import { link, makeFolder } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';
import { deployment, replicaSet, service } from './manifests.mjs';

const API = '@kubevirt-ui-ext/kubevirt-api';
const TYPES = {
  'apps/v1 Deployment': `import('${API}/kubernetes').IoK8sApiAppsV1Deployment`,
  'v1 Service': `import('${API}/kubernetes').IoK8sApiCoreV1Service`,
  'kubevirt.io/v1 VirtualMachineInstanceReplicaSet': `import('${API}/kubevirt').V1VirtualMachineInstanceReplicaSet`,
};

// The generator has dropped this field, whose type in the document is one of two.
const AMENDMENT = `import '${API}/kubevirt';
  declare module '${API}/kubevirt' {
    interface K8sIoApiCoreV1HTTPGetAction { port: number | string }
  }`;

/** What is wrong with each manifest, as text. */
function validate(t, manifests) {
  const sources = manifests.map((manifest, i) => {
    const type = TYPES[`${manifest.apiVersion} ${manifest.kind}`];
    return [`${i}.ts`, `export const manifest: ${type} = ${JSON.stringify(manifest)};`];
  });
  const folder = makeFolder(t, {
    ...Object.fromEntries(sources),
    'amendment.ts': AMENDMENT,
    node_modules: link(join(root, 'node_modules')),
  });
  const files = sources.map(([name]) => join(folder, name));
  const program = ts.createProgram([...files, join(folder, 'amendment.ts')], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    types: [],
  });
  return files.map((file) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))
      .join('\n'),
  );
}

function spoiled(manifest, from, to) {
  return JSON.parse(JSON.stringify(manifest).replace(from, to));
}

t.test('they fit their schemas, and spoiled ones do not', async (t) => {
  const cases = [
    ['the Deployment', deployment, /^$/],
    ['the Service', service, /^$/],
    ['the replica set', replicaSet, /^$/],
    ['an unknown field', spoiled(deployment, 'preStop', 'prestop'), /prestop.* does not exist/],
    ['a wrong type', spoiled(deployment, ':8080', ':"8080"'), /'string' is not assignable/],
    ['a missing field', spoiled(service, '"port":80,', ''), /'port' is missing/],
    ["one of KubeVirt's", spoiled(replicaSet, 'kernelPath', 'kernel'), /kernel.* does not exist/],
    ['a probe with no port', spoiled(replicaSet, ',"port":8080', ''), /'port' is missing/],
  ];
  const faults = validate(
    t,
    cases.map(([, manifest]) => manifest),
  );
  for (const [i, [name, , expected]] of cases.entries()) t.match(faults[i], expected, name);
});

t.test('their names lead to each other', async (t) => {
  const [container] = deployment.spec.template.spec.containers;
  const { domain, volumes } = replicaSet.spec.template.spec;
  const names = (list) => list.map(({ name }) => name);
  for (const { kind, spec } of [deployment, replicaSet]) {
    for (const selector of [spec.selector.matchLabels, service.spec.selector]) {
      t.has(spec.template.metadata.labels, selector, `a selector finds the pods of the ${kind}`);
    }
  }
  const [{ targetPort }] = service.spec.ports;
  t.same(names(container.ports), [targetPort]);
  t.same(names(domain.devices.interfaces[0].ports), [targetPort]);
  for (const probe of ['startupProbe', 'readinessProbe', 'livenessProbe']) {
    t.equal(container[probe].httpGet.port, targetPort, probe);
  }
  t.same(names(domain.devices.disks), names(volumes));
});
