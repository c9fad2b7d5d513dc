// SPDX-License-Identifier: MIT
//
// What is slow and seldom finds anything runs only in a test's long form, for `npm run test:stress`.
import { NODE_VERSIONS } from '../../harness/npm-programs.mjs';

export const long = process.env.UKL_TEST_LONG === '1';

/** For guests whose JavaScript also runs natively, on every Node and on the plain-Linux back end. */
export const GUEST_NODES = long
  ? NODE_VERSIONS
  : NODE_VERSIONS.filter((one) => one.startsWith('24.'));
export const GUEST_MODES = long ? ['ukl', 'linux'] : ['ukl'];

/** For programs that run with the toggles on, and in the long form without them too. */
export const TOGGLES = [...(long ? [[]] : []), ['--bypass', '--shortcuts']];
