// SPDX-License-Identifier: MIT
//
// What is in a built file, as CycloneDX. A scanner cannot see inside its layers.
import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { exec } from '../host/exec';
import { packageRoot } from '../host/paths';
import type { Plan } from '../image';
import { readManifest } from '../image/manifest';
import { GUEST_NODE } from '../image/system';
import type { HostFile, Tree } from '../image/tree';
import type { Kernel } from '../kernel';
import { type Component, licensed } from './component';
import { systemComponents } from './system';

const INSTALLED_MANIFEST = /\/node_modules\/(@[^/]+\/)?[^/.@][^/]*\/package\.json$/;

/** What process.versions has that is no library. */
const NOT_LIBRARIES = ['node', 'modules', 'napi', 'cldr', 'tz', 'unicode'];

function npmComponent(folder: string): Component | undefined {
  const { name, version, license } = readManifest(folder);
  if (typeof name !== 'string' || typeof version !== 'string') return undefined;
  const path = name.split('/').map(encodeURIComponent).join('/');
  const purl = `pkg:npm/${path}@${encodeURIComponent(version)}`;
  return { type: 'library', name, version, purl, ...licensed(license) };
}

function kernelComponent({ config }: Kernel): Component {
  const version = /^# Linux\/\S+ (\S+)/m.exec(readFileSync(config, 'utf8'))![1]!;
  return {
    type: 'application',
    name: 'linux',
    version,
    purl: `pkg:generic/linux@${version}`,
    cpe: `cpe:2.3:o:linux:linux_kernel:${version}:*:*:*:*:*:*:*`,
    ...licensed('GPL-2.0-only'),
  };
}

async function nodeComponent(node: string): Promise<Component> {
  const said = await exec(node, ['-p', 'JSON.stringify(process.versions)'], { env: {} });
  const versions = JSON.parse(said) as Record<string, string>;
  return {
    type: 'application',
    name: 'node',
    version: versions.node,
    purl: `pkg:generic/node@${versions.node}`,
    cpe: `cpe:2.3:a:nodejs:node.js:${versions.node}:*:*:*:*:*:*:*`,
    components: Object.entries(versions)
      .filter(([name, version]) => version && !NOT_LIBRARIES.includes(name))
      .map(([name, version]) => ({ type: 'library', name, version })),
  };
}

const filesOf = (trees: Tree[]): [string, HostFile][] =>
  trees.flatMap(({ entries }) =>
    [...entries].filter((pair): pair is [string, HostFile] => pair[1].type === 'file'),
  );

/** `runtime` is what else the format carries. The same contents give the same text. */
export async function describeContents(
  image: Plan,
  kernel: Kernel,
  runtime: Tree[],
): Promise<string> {
  const files = filesOf([...Object.values(image.trees), ...runtime]);
  const isNode = (path: string): boolean => path === GUEST_NODE || path === '/ukl/bin/node';
  const sourcesOf = (wanted: (path: string) => boolean): string[] => [
    ...new Set(files.filter(([path]) => wanted(path)).map(([, { source }]) => source)),
  ];
  const all = [
    kernelComponent(kernel),
    ...(await Promise.all(sourcesOf(isNode).map(nodeComponent))),
    ...(await systemComponents(
      sourcesOf((path) => /^\/(usr|etc|ukl\/bin)\//.test(path) && !isNode(path)),
    )),
    ...sourcesOf((path) => INSTALLED_MANIFEST.test(path)).flatMap(
      (file) => npmComponent(dirname(file)) ?? [],
    ),
  ];
  const byReference = new Map(all.map((one) => [one.purl ?? one.name, one]));
  const { name = basename(image.root), version } = readManifest(image.root);
  const bill = {
    bomFormat: 'CycloneDX',
    specVersion: '1.5',
    version: 1,
    metadata: {
      tools: {
        components: [
          { type: 'application', name: 'ukl', version: readManifest(packageRoot).version },
        ],
      },
      component: { type: 'application', name: String(name), version: version && String(version) },
    },
    components: [...byReference].map(([reference, one]) => ({ 'bom-ref': reference, ...one })),
  };
  return `${JSON.stringify(bill, null, 2)}\n`;
}
