// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';

export interface Mount {
  /** The folder of its file system that it shows. */
  root: string;
  point: string;
  readOnly: boolean;
  type: string;
  /** Those of the file system. */
  options: string[];
}

const unescaped = (field: string): string =>
  field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));

/** The format is in proc_pid_mountinfo(5). Of several mounts at one point, the last is kept. */
export function readMounts(table = readFileSync('/proc/self/mountinfo', 'utf8')): Mount[] {
  const mounts = new Map<string, Mount>();
  for (const line of table.split('\n').filter(Boolean)) {
    const fields = line.split(' ').map(unescaped);
    const [root = '', point = '', flags = ''] = fields.slice(3);
    const [type = '', , list = ''] = fields.slice(fields.indexOf('-') + 1);
    const options = list.split(',');
    const readOnly = [...flags.split(','), ...options].includes('ro');
    mounts.set(point, { root, point, readOnly, type, options });
  }
  return [...mounts.values()];
}
