// SPDX-License-Identifier: MIT
/** Which of Node's steps the batched path may take over, on this Node. */
import { findSymbol } from './inspect';
import { fingerprints, mapSteps } from './sources';
import { version, type Step } from './versions';

/** Loading can turn more of them off. Nothing changes them after that. */
export const steps = mapSteps(fingerprints(), (print, step) => version.seen[step].includes(print));

export const stepsThatAre = (on: boolean): Step[] =>
  (Object.keys(steps) as Step[]).filter((step) => steps[step] === on);

/** A symbol that only some versions have. If this one is a surprise, `step` is left to Node. */
export function symbolFor(step: Step, holder: object, description: string): symbol | undefined {
  const symbol = findSymbol(holder, description);
  if ((symbol !== undefined) !== version.symbols.includes(description)) steps[step] = false;
  return symbol;
}
