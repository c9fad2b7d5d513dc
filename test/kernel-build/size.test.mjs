// SPDX-License-Identifier: MIT
//
// The budgets for the kernel's parts, in lines of code: no comments, no blank lines.
// docs/design.md compares them with the paper's.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { listFiles } from '../../dist/host/files.js';
import { root } from '../support/guest.mjs';

/** A file counts for the first part that it matches. */
const PARTS = {
  shims: /^kernel-shims\//,
  // Volumes, containers, localhost, the output's pump, the clock, the boot format, and mended faults of Linux.
  hosting: /9p|volume.watch|localhost|container|pump|clock|console|patches\/001[0-3]/,
  network: /plug|turn|receive|virtio-net|patches\/001/,
  options: /bypass|\/ret[._]|completion|linux\/ukl\.h/,
  base: /./,
};

function codeLines(name) {
  let text = readFileSync(join(root, name), 'utf8');
  if (name.endsWith('.patch'))
    text = (text.match(/^\+(?!\+\+ ).*/gm) ?? []).join('\n').replace(/^\+/gm, '');
  if (/Kbuild|Kconfig|Makefile/.test(name)) text = text.replace(/^\s*#.*|^\thelp$[^]*/gm, '');
  return text.replace(/\/\*[^]*?\*\/|\/\/.*/g, '').match(/^.*\S.*$/gm).length;
}

const names = ['kernel/files', 'kernel/patches', 'kernel-shims'].flatMap((folder) =>
  listFiles(join(root, folder)).map((name) => `${folder}/${name}`),
);
const partOf = (name) => Object.keys(PARTS).find((part) => PARTS[part].test(name));
const total = (wanted) => names.filter(wanted).reduce((sum, name) => sum + codeLines(name), 0);
const lines = (...parts) => total((name) => parts.includes(partOf(name)));

for (const [title, count, limit] of [
  ['the base model', lines('base'), 585],
  ["that and the paper's options", lines('base', 'options'), 1250],
  ['those and the network paths', lines('base', 'options', 'network'), 1400],
  ['all of kernel/ and kernel-shims/', total(Boolean), 3600],
]) {
  t.ok(count <= limit, `${title}: ${count} lines`);
}
for (const part of Object.keys(PARTS)) t.comment(`${part}: ${lines(part)}`);
t.comment(`${total((name) => name.endsWith('.patch'))} are in existing files`);
