// SPDX-License-Identifier: MIT
/** In ring 0, the packets of one turn of the event loop leave together. Elsewhere these do nothing. */
import { helpers } from '../addon';

const inKernel = (name: string): (() => unknown) =>
  helpers.find((helper) => helper.name === name)?.bind() ?? (() => {});

/** Has the kernel treat this thread's writes through libuv as it does ours. */
export const batchTurns = inKernel('reactor_batch_turns');

/** Sends the packets that the kernel holds for this thread. */
export const endTurn = inKernel('reactor_end_turn');
