// SPDX-License-Identifier: MIT
//
// The image builder reads the headers of any file in an application, so no bytes may trip it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { foreignPlatform, readElf } from '../../dist/image/elf.js';
import { makeFolder } from '../support/folder.mjs';

const path = join(makeFolder(t), 'program');
const program = readFileSync('/bin/sh').subarray(0, 4096);
const outcomes = new Set();

const damage = fc.array(fc.tuple(fc.nat(800), fc.constantFrom(0, 1, 0x7f, 0x80, 0xff)), {
  maxLength: 30,
  size: 'max',
});
const survives = (changes, length) => {
  const bytes = Buffer.from(program);
  for (const [at, value] of changes) bytes[at] = value;
  writeFileSync(path, bytes.subarray(0, length));
  foreignPlatform(path);
  outcomes.add(typeof readElf(path));
};

fc.assert(fc.property(damage, fc.nat(4096), survives), { seed: 1, numRuns: 5000 });
t.same([...outcomes].sort(), ['object', 'undefined'], 'damaged ELF files are read or refused');
