// SPDX-License-Identifier: MIT
//
// Projects and their scripts, as Node finds them.
import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readJsonObject } from '../host/text';
import { ancestors } from './tree';

export interface Project {
  /** The folder that becomes /app. */
  root: string;
  /** The package.json in `root`, if there is one. */
  manifest?: Record<string, unknown>;
}

export const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

export function projectAt(root: string): Project {
  const file = join(root, 'package.json');
  return isFile(file) ? { root, manifest: readJsonObject(file) } : { root };
}

/** The nearest folder at or above `folder` with a package.json, else `fallback`. */
export function projectAround(folder: string, fallback = folder): Project {
  const root = [...ancestors(folder)].find((above) => isFile(join(above, 'package.json')));
  return root ? projectAt(root) : { root: fallback };
}

const findFile = (path: string): string | undefined =>
  [path, `${path}.js`, join(path, 'index.js')].find(isFile);

/** What `node PATH` runs. */
export function findScript(path: string): string | undefined {
  const main = projectAt(path).manifest?.main;
  return (typeof main === 'string' && findFile(resolve(path, main))) || findFile(path);
}
