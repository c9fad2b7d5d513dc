// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { root } from '../support/guest.mjs';

const read = (path) => parse(readFileSync(join(root, 'examples', path), 'utf8'));

export const deployment = read('kubernetes/deployment.yaml');
export const service = read('kubernetes/service.yaml');
export const replicaSet = read('kubevirt/replicaset.yaml');

/** The words of `ukl build --format oci` for the image that they name. */
export const EXAMPLE = ['-p', '8080:8080', join(root, 'examples/kubernetes/app')];
