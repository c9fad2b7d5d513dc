// SPDX-License-Identifier: MIT
import { builtin } from '../addon';
import { checked } from '../errors';
import { own } from './socket';

const open = builtin('reactor_open');
let descriptor = -1;

/** This thread's reactor, opened on first use. Throws if there is no descriptor left for it. */
export function reactorDescriptor(): number {
  if (descriptor < 0) descriptor = checked(own(open()), 'reactor_open');
  return descriptor;
}
