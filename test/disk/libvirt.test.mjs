// SPDX-License-Identifier: MIT
//
// test/stress/libvirt.mjs starts the domain.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { background } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';

const example = join(root, 'examples/libvirt/domain.xml');
const validate = (file) => background(['virt-xml-validate', file, 'domain']).done;

await t.test("the example domain is valid by libvirt's schema", async (t) => {
  t.has(await validate(example), { status: 0 });

  const misspelt = readFileSync(example, 'utf8').replace('<readonly/>', '<read-only/>');
  const control = await validate(join(makeFolder(t, { misspelt }), 'misspelt'));
  t.match(control.stderr, 'fails to validate', 'and a mistake would be found');
});
