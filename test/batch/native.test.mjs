// SPDX-License-Identifier: MIT
import t from 'tap';
import { batchedEnv, nativeSuite } from '../support/native.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();

await nativeSuite(t, new URL('batch.cases.cjs', import.meta.url), {
  env: (i) => ({ ...batchedEnv, UKL_SCENARIOS: process.env.UKL_SCENARIOS ?? 80, UKL_SEED: i }),
});
