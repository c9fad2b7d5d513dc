// SPDX-License-Identifier: MIT
//
// Whatever a user types is either read, or refused with a message of ours.
import fc from 'fast-check';
import t from 'tap';
import { parseEnvFile } from '../../dist/cli/env-file.js';
import { OPTIONS } from '../../dist/cli/options.js';
import { UklError } from '../../dist/host/error.js';

const words = [...':/=,.-"\'\\#\n\0 é', 'udp', 'ro', 'tap', '0', '80', '65536', '1e9', 'G', 'x'];
const text = fc.array(fc.constantFrom(...words), { maxLength: 8 }).map((parts) => parts.join(''));
const parsers = Object.entries(OPTIONS).flatMap(([name, { parse }]) =>
  parse ? [[name, parse]] : [],
);

for (const [name, parse] of [...parsers, ['an env file', parseEnvFile]]) {
  const readsOrRefuses = (value) => {
    try {
      return !Number.isNaN(parse(value, '/'));
    } catch (error) {
      return error instanceof UklError;
    }
  };
  t.doesNotThrow(
    () => fc.assert(fc.property(text, readsOrRefuses), { seed: 1, numRuns: 1000 }),
    name,
  );
}
