// SPDX-License-Identifier: MIT
//
// The paper's budgets for the kernel's part, in lines of code: no comments, no blank lines.
// The base model's 550 has grown by what docs/design.md says.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { listFiles } from '../../dist/host/files.js';
import { root } from '../support/guest.mjs';

/** The optimisations, the tuning and the boot format. What they add to other files stays counted. */
const BEYOND_BASE = /bypass|\/ret[._]|completion|linux\/ukl\.h|plug|virtio|patches\/001/;

function codeLines(name) {
  let text = readFileSync(join(root, 'kernel', name), 'utf8');
  if (name.endsWith('.patch'))
    text = (text.match(/^\+(?!\+\+ ).*/gm) ?? []).join('\n').replace(/^\+/gm, '');
  if (/Kbuild|Kconfig|Makefile/.test(name)) text = text.replace(/^\s*#.*|^\thelp$[^]*/gm, '');
  return text.replace(/\/\*[^]*?\*\/|\/\/.*/g, '').match(/^.*\S.*$/gm).length;
}

/** Locks on volumes and the output's pump serve `ukl run`, and are none of the paper's. */
const NOT_UKL = /9p|pump|virtio-console/;

const names = listFiles(join(root, 'kernel')).filter(
  (name) => /^(files|patches)\//.test(name) && !NOT_UKL.test(name),
);
const total = (wanted) => names.filter(wanted).reduce((sum, name) => sum + codeLines(name), 0);
const base = (name) => !BEYOND_BASE.test(name);

t.ok(total(base) <= 575, `the base model has ${total(base)} lines`);
t.ok(total(Boolean) <= 1250, `all of it has ${total(Boolean)}`);
t.comment(`${total((name) => name.endsWith('.patch'))} are in existing files`);
