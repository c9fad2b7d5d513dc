// SPDX-License-Identifier: MIT
import { builtin, local } from '../addon';
import { checked } from '../errors';

const open = builtin('reactor_open');
/** Has a descriptor closed when this thread ends. */
const own = local('descriptor_own');
let descriptor = -1;

/** This thread's reactor, opened on first use. Throws if there is no descriptor left for it. */
export function reactorDescriptor(): number {
  if (descriptor < 0) descriptor = checked(own(open()), 'reactor_open');
  return descriptor;
}
