// SPDX-License-Identifier: MIT
import { join } from 'node:path';
import t from 'tap';
import { root } from '../support/guest.mjs';
import { nativeSuite } from '../support/native.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

await nativeSuite(t, new URL('batch.cases.cjs', import.meta.url), {
  env: (i) => ({
    NODE_OPTIONS: `--require ${JSON.stringify(join(root, 'dist/lib/register.js'))}`,
    UKL_SCENARIOS: process.env.UKL_SCENARIOS ?? 40,
    UKL_SEED: i,
  }),
});
