// SPDX-License-Identifier: MIT
//
// Runs after tsc, which sets each exported constant to undefined before it gives it its value. V8
// takes a field that has had two values for a variable, and then cannot fold it into the code that
// reads it. That would cost a request on the short path a twentieth more.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const PLACEHOLDERS = /^(exports\.[\w$]+ = )+void 0;\n/gm;

const library = new URL('../dist/lib/', import.meta.url);
for (const name of readdirSync(library, { recursive: true })) {
  if (!name.endsWith('.js')) continue;
  const file = new URL(name, library);
  const code = readFileSync(file, 'utf8');
  const constant = code.replace(PLACEHOLDERS, '');
  if (constant !== code) writeFileSync(file, constant);
}
