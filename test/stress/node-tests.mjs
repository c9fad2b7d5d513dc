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

async function outcomes(batch) {
  const options = ['-m', '2g', '-v', `${folder}:/node:ro`, ...(batch ? ['--batch'] : [])];
  const script = [new URL('node-tests.cjs', import.meta.url), '/node', ...process.argv.slice(2)];
  const { status, stdout, stderr } = await run([...options, ...script], { timeout: 0 });
  t.equal(status, 0, 'the guest ran them all', { stderr });
  const [proof, ...results] = stdout.trim().split('\n').map(JSON.parse);
  t.same(proof, [0, batch], `they run in ring 0, ${batch ? 'with' : 'without'} the batched path`);
  return results;
}

const [plain, batched] = await Promise.all([outcomes(false), outcomes(true)]);
const counted = batched.filter((_, i) => plain[i].passed);
const lost = counted.filter(({ passed }) => !passed);

const manual = readFileSync(join(root, 'docs/batch.md'), 'utf8');
for (const { name, stderr } of lost) {
  const title = name.replace(/\.m?js$/, '');
  t.ok(manual.includes(`\`${title}\``), `the manual explains why ${title} fails`, { stderr });
}
const kept = counted.length - lost.length;
t.ok(
  kept / counted.length >= GOAL,
  `of ${plain.length} tests, ${counted.length} pass without the flag, and ${kept} of those with it`,
);
