// SPDX-License-Identifier: MIT
//
// Turns what cases.cjs has reported into tap's assertions.
import { MARK } from './cases.cjs';

/** A case that takes longer has its time shown. */
const SLOW_MS = 2000;

/** `place` is where the cases must have run: { ring, inGuest }. Returns `result`. */
export function assertOutcomes(t, result, place) {
  const [{ plan = [], ring, inGuest } = {}, ...outcomes] = result.stdout
    .split('\n')
    .filter((line) => line.startsWith(MARK))
    .map((line) => JSON.parse(line.slice(MARK.length)));

  const { stderr } = result;
  const where = place.inGuest ? 'in a guest' : 'natively';
  t.same({ ring, inGuest }, place, `the cases run ${where}, in ring ${place.ring}`, { stderr });
  for (const [i, name] of plan.entries()) {
    const { error, note, ms } = outcomes[i] ?? { error: 'it did not finish' };
    if (error) t.fail(name, { error });
    else t.pass(name);
    if (ms > SLOW_MS) t.comment(`that took ${(ms / 1000).toFixed(1)} s`);
    if (note) t.comment(note);
  }
  t.ok(result.status === 0 && plan.length > 0, 'every case ran', { status: result.status, stderr });
  return result;
}
