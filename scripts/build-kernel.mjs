// SPDX-License-Identifier: MIT
//
// Builds the default kernel, or with --debug the debug kernel, and shows any warnings.
import { buildKernel } from '../dist/kernel/index.js';
import { step } from './step.mjs';

const debug = process.argv.includes('--debug');
const { warnings } = await step((task) => buildKernel({ ...task, debug }));
for (const warning of warnings) console.error(warning);
