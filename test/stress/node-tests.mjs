// SPDX-License-Identifier: MIT
//
// Node's own tests of http and net, in ring 0, with --batch and without. UKL_NODE_TESTS names a
// folder that has Node's test/. A test that passes only without the flag must be in docs/batch.md.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import t from 'tap';
import { root, run } from '../support/guest.mjs';

const GOAL = 0.98;
const folder = resolve(process.env.UKL_NODE_TESTS ?? '');
if (!existsSync(join(folder, 'test/common/index.js'))) {
  throw new Error("Set UKL_NODE_TESTS to a folder with Node's test/, such as a checkout of Node.");
}

async function outcomes(t, batch, pattern = '') {
  const options = ['-m', '2g', '-v', `${folder}:/node:ro`, ...(batch ? ['--batch'] : [])];
  const script = [new URL('node-tests.cjs', import.meta.url), '/node', pattern];
  const { status, stdout, stderr } = await run([...options, ...script], { timeout: 0 });
  t.equal(status, 0, 'the guest ran them all', { stderr });
  const [proof, ...results] = stdout.trim().split('\n').map(JSON.parse);
  t.same(proof, [0, batch], `they run in ring 0, ${batch ? 'with' : 'without'} the batched path`);
  return results;
}

await t.test("Node's own tests", { timeout: 0 }, async (t) => {
  const batched = await outcomes(t, true, process.argv[2]);
  const failed = batched.filter(({ passed }) => !passed);
  // Only those that failed are worth the time to run without the flag.
  const plain = await outcomes(t, false, `^(${failed.map(({ name }) => name).join('|')})$`);
  const lost = failed.filter((_, i) => plain[i].passed);

  const manual = readFileSync(join(root, 'docs/batch.md'), 'utf8');
  for (const { name, stderr } of lost) {
    const title = name.replace(/\.m?js$/, '');
    t.ok(manual.includes(`\`${title}\``), `the manual explains why ${title} fails`, { stderr });
  }
  const kept = batched.length - failed.length;
  t.ok(
    kept / (kept + lost.length) >= GOAL,
    `of ${batched.length} tests, ${kept} pass with the flag, and ${lost.length} more without it`,
  );
});
