// SPDX-License-Identifier: MIT
//
// The standard labels of an image, from the application's package.json.
import { isObject } from '../host/text';

/** npm takes text, or an object that has it under `key`. */
function textOf(value: unknown, key = ''): string | undefined {
  const text = isObject(value) ? value[key] : value;
  return typeof text === 'string' && text !== '' ? text : undefined;
}

/** `created` is in seconds, and is left out if the image has no date. */
export function labelsOf(
  manifest: Record<string, unknown>,
  created?: number,
): Record<string, string> {
  const labels = {
    title: textOf(manifest.name),
    version: textOf(manifest.version),
    description: textOf(manifest.description),
    licenses: textOf(manifest.license),
    authors: textOf(manifest.author, 'name'),
    url: textOf(manifest.homepage),
    // A private repository's address may hold a password.
    source: textOf(manifest.repository, 'url')
      ?.replace(/^git\+/, '')
      .replace(/(?<=:\/\/)[^/]*@/, ''),
    created: created === undefined ? undefined : new Date(created * 1000).toISOString(),
  };
  return Object.fromEntries(
    Object.entries(labels).flatMap(([key, text]) =>
      text ? [[`org.opencontainers.image.${key}`, text]] : [],
    ),
  );
}
