// SPDX-License-Identifier: MIT
//
// The harness's guests, with what only tests ask of them.
import { run, TIMEOUT_MS } from '../../harness/guest.mjs';
import { assertOutcomes } from './outcomes.mjs';

export * from '../../harness/guest.mjs';

/** ukl's warnings to the user, without the progress that a cold cache adds. */
export const warningsOf = ({ stderr }) => stderr.match(/(?<=^ukl: warning: ).*/gm) ?? [];

/** What a guest's run wrote to standard error, without that progress. */
export const errorsOf = ({ stderr }) =>
  stderr.replace(/^ukl: (Packing|Building|Waiting) .*\n/gm, '');

/**
 * Boots `file`, a script that uses cases.cjs, and makes a tap assertion of each case. `args` are
 * ukl's options, and `options.args` the script's. The guest must prove ring 0, or ring 3 under
 * `--mode linux`. Resolves to the result of run().
 */
export async function guestSuite(t, file, args = [], options = {}) {
  const { args: scriptArgs = [], ...rest } = options;
  t.setTimeout(rest.timeout ?? TIMEOUT_MS);
  return assertCases(t, await run([...args, file, ...scriptArgs], rest), args);
}

/** The second half of guestSuite(), for a `result` that came some other way. */
export function assertCases(t, result, args = []) {
  const ring = /--mode[ =]linux/.test(args.join(' ')) ? 3 : 0;
  return assertOutcomes(t, result, { ring, inGuest: true });
}
