// SPDX-License-Identifier: MIT
//
// Builds images, and reads them with the tools that others would use.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { cli } from '../support/guest.mjs';

/** A copy of the server in app/, outside the checkout. */
export function copyApp(t) {
  const folder = makeFolder(t);
  cpSync(new URL('app', import.meta.url), folder, { recursive: true });
  return folder;
}

/** `words` end with ENTRY and its arguments. Resolves to the archive, and the digest that ukl gave. */
export async function buildImage(t, words, { prefix = [], ...options } = {}) {
  const archive = join(makeFolder(t), 'image.tar');
  const said = await succeed(
    [...prefix, ...cli, 'build', '--format', 'oci', '-o', archive, ...words],
    options,
  );
  return { archive, digest: /sha256:\w{64}/.exec(said)[0], said };
}

export const skopeo = (...args) => succeed(['skopeo', '--insecure-policy', ...args]);

/** Resolves to a folder with `rootfs`, and the `config.json` that the image implies. */
export async function unpack(t, archive) {
  const layout = makeFolder(t);
  const bundle = join(makeFolder(t), 'bundle');
  await succeed(['tar', '-xf', archive, '-C', layout]);
  await succeed(['umoci', 'unpack', '--image', `${layout}:latest`, bundle]);
  return bundle;
}
