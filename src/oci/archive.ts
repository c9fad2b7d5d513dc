// SPDX-License-Identifier: MIT
//
// An OCI image layout in a tar archive. It has Docker's older index too, for `docker load`.
import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { replaceOutput } from '../host/output';
import type { TaskOptions } from '../host/progress';
import { archive } from '../image/tar';
import { Tree } from '../image/tree';
import type { Layer } from './blob';
import { BUILDER } from './recognise';

export interface OciImage {
  /** What a runtime that loads the archive calls it. No part of its digest. */
  name: string;
  /** The version of ukl. */
  version: string;
  /** In seconds. */
  created: number;
  /** How to run it, in the specification's own terms. */
  config: Record<string, unknown>;
  /** Lowest first. */
  layers: (Layer & { holds: string })[];
}

const TAG = 'latest';
const PLATFORM = { architecture: 'amd64', os: 'linux' };

const mediaType = (kind: string): string => `application/vnd.oci.image.${kind}`;
const blobPath = (digest: string): string => `blobs/${digest.replace(':', '/')}`;

function jsonBlob(kind: string, value: object) {
  const text = JSON.stringify(value);
  const digest = `sha256:${createHash('sha256').update(text).digest('hex')}`;
  return {
    text,
    descriptor: { mediaType: mediaType(kind), digest, size: Buffer.byteLength(text) },
  };
}

/** Writes the file whole or not at all, and resolves to the image's digest. */
export async function writeArchive(
  path: string,
  { name, version, layers, ...image }: OciImage,
  { signal }: TaskOptions,
): Promise<string> {
  const created = new Date(image.created * 1000).toISOString();
  const config = jsonBlob('config.v1+json', {
    created,
    ...PLATFORM,
    config: image.config,
    rootfs: { type: 'layers', diff_ids: layers.map(({ diffId }) => diffId) },
    history: layers.map(({ holds }) => ({ created, created_by: `ukl build: ${holds}` })),
  });
  const manifest = jsonBlob('manifest.v1+json', {
    schemaVersion: 2,
    mediaType: mediaType('manifest.v1+json'),
    config: config.descriptor,
    layers: layers.map(({ digest, size }) => ({
      mediaType: mediaType('layer.v1.tar+gzip'),
      digest,
      size,
    })),
  });
  const annotations = {
    [BUILDER]: version,
    'org.opencontainers.image.ref.name': TAG,
    'io.containerd.image.name': `localhost/${name}:${TAG}`,
  };

  const tree = new Tree();
  const addJson = (at: string, value: object): void => tree.addText(at, JSON.stringify(value));
  addJson('/oci-layout', { imageLayoutVersion: '1.0.0' });
  addJson('/index.json', {
    schemaVersion: 2,
    mediaType: mediaType('index.v1+json'),
    manifests: [{ ...manifest.descriptor, platform: PLATFORM, annotations }],
  });
  addJson('/manifest.json', [
    {
      Config: blobPath(config.descriptor.digest),
      RepoTags: [annotations['io.containerd.image.name']],
      Layers: layers.map(({ digest }) => blobPath(digest)),
    },
  ]);
  for (const { text, descriptor } of [manifest, config]) {
    tree.addText(`/${blobPath(descriptor.digest)}`, text);
  }
  for (const { digest, file } of layers)
    tree.addFile(`/${blobPath(digest)}`, file, { mode: 0o644 });

  await replaceOutput(path, (temporary) =>
    pipeline(archive(tree), createWriteStream(temporary), { signal }),
  );
  return manifest.descriptor.digest;
}
