// SPDX-License-Identifier: MIT
//
// TypeScript declarations for helpers, from the signatures that the built kernel holds.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { UklError } from '../host/error';
import { listFiles } from '../host/files';
import { packageRoot } from '../host/paths';

/** As kernel-shims/ukl_shim.h stores it. */
const SIGNATURE = /UKL-SIGNATURE:(\w+)\(([\w ,]*)\): (number|bigint)\0/g;

const TYPES: Record<string, string> = {
  s32: 'number',
  u32: 'number',
  s64: 'number | bigint',
  u64: 'number | bigint',
  ukl_in: 'Uint8Array | string',
  ukl_out: 'Uint8Array',
  ukl_gather: 'Uint8Array[]',
  ukl_string: 'string',
  ukl_tcp: "import('node:net').Socket | number",
  ukl_tcp_view: "import('node:net').Socket | number",
  ukl_udp: "import('node:dgram').Socket | number",
  ukl_file: "import('node:fs/promises').FileHandle | number",
};

/** Good names in C that TypeScript does not allow for a parameter. */
const RESERVED = new Set(
  `arguments await catch class debugger delete eval export extends finally function implements
   import in instanceof interface let new null package private protected public super this throw
   try var with yield`.split(/\s+/),
);

export interface Helper {
  name: string;
  parameters: { type: string; name: string }[];
  result: string;
}

function builtInNames(): Set<string> {
  const folder = join(packageRoot, 'kernel-shims');
  const sources = listFiles(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
  return new Set([...sources.join('\n').matchAll(/^UKL_\w+\((\w+)/gm)].map((match) => match[1]!));
}

/** The helpers in a vmlinux that are not ukl's own, by name. */
export function customHelpers(vmlinux: Buffer): Helper[] {
  const builtIn = builtInNames();
  return [...vmlinux.toString('latin1').matchAll(SIGNATURE)]
    .map(([, name, list, result]) => ({
      name: name!,
      parameters: [...list!.matchAll(/(\w+) (\w+)/g)].map(([, type, name]) => ({
        type: type!,
        name: name!,
      })),
      result: result!,
    }))
    .filter(({ name }) => !builtIn.has(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

function declare({ name, parameters, result }: Helper): string {
  const list = parameters.map((parameter) => {
    const type = TYPES[parameter.type];
    if (!type)
      throw new UklError(`the helper ${name} takes a ${parameter.type}, which is no ukl type`);
    return `${parameter.name}${RESERVED.has(parameter.name) ? '_' : ''}: ${type}`;
  });
  // As a property and not a method, so that a helper named "new" is no constructor.
  return `    ${name}: (${list.join(', ')}) => ${result};\n`;
}

export const DECLARATIONS_HEADER =
  '// Written by `ukl types`. Run that again after you change a helper.\n';

export function declarations(helpers: Helper[]): string {
  return `${DECLARATIONS_HEADER}import 'ukl';

declare module 'ukl' {
  interface Shortcuts {
${helpers.map(declare).join('')}  }
}
`;
}
