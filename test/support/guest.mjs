// SPDX-License-Identifier: MIT
//
// The harness's guests, with what only tests ask of them.
import { run, TIMEOUT_MS } from '../../harness/guest.mjs';
import { MARK } from './cases.cjs';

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
  const [{ plan = [], ring } = {}, ...outcomes] = result.stdout
    .split('\n')
    .filter((line) => line.startsWith(MARK))
    .map((line) => JSON.parse(line.slice(MARK.length)));

  const expectedRing = /--mode[ =]linux/.test(args.join(' ')) ? 3 : 0;
  t.equal(ring, expectedRing, `the guest runs in ring ${expectedRing}`, { stderr: result.stderr });
  for (const [i, name] of plan.entries()) {
    const { error, note } = outcomes[i] ?? { error: 'it did not finish' };
    if (error) t.fail(name, { error });
    else t.pass(name);
    if (note) t.comment(note);
  }
  t.equal(result.status, 0, 'the guest ran every case', { stderr: result.stderr });
  return result;
}
