// SPDX-License-Identifier: MIT

/** As CycloneDX 1.5 has it. */
export interface Component {
  type: 'application' | 'library' | 'operating-system' | 'file';
  name: string;
  version?: string;
  purl?: string;
  cpe?: string;
  licenses?: { license: { name: string } }[];
  hashes?: { alg: 'SHA-256'; content: string }[];
  components?: Component[];
}

/** By name, because a package's own text need not be a valid identifier. */
export const licensed = (name: unknown): Pick<Component, 'licenses'> =>
  typeof name === 'string' ? { licenses: [{ license: { name } }] } : {};
