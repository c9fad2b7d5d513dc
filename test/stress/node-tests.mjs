// SPDX-License-Identifier: MIT
//
// Node's own tests, with --batch and without. UKL_NODE_TESTS names a folder that has Node's test/,
// and UKL_NODE the major version to run them on. They run on this machine's kernel, with only
// loopback, or with UKL_RING=0 in a guest. One that ends differently must be in docs/batch.md.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';
import { root, run } from '../support/guest.mjs';
import { batchedEnv, runNatively } from '../support/native.mjs';

const { UKL_NODE_TESTS = '', UKL_NODE = '24', UKL_RING = '3' } = process.env;
const folder = resolve(UKL_NODE_TESTS);
if (!existsSync(join(folder, 'test/common/index.js'))) {
  throw new Error("Set UKL_NODE_TESTS to a folder with Node's test/, such as a checkout of Node.");
}
const version = NODE_VERSIONS.find((one) => one.startsWith(`${UKL_NODE}.`));
if (!version) throw new Error(`Set UKL_NODE to the major of one of ${NODE_VERSIONS.join(', ')}.`);

const runner = fileURLToPath(new URL('node-tests.cjs', import.meta.url));

async function start(t, batch, pattern) {
  if (UKL_RING !== '0') {
    return runNatively(t, version, [runner, folder, pattern], batch ? batchedEnv : {});
  }
  const options = ['-m', '2g', '--node', await nodeOfVersion(version), '-v', `${folder}:/node:ro`];
  return run([...options, ...(batch ? ['--batch'] : []), runner, '/node', pattern], { timeout: 0 });
}

async function outcomes(t, batch, pattern) {
  const { status, stdout, stderr } = await start(t, batch, pattern);
  t.equal(status, 0, 'they have all run', { stderr });
  const [proof, ...results] = stdout.trim().split('\n').map(JSON.parse);
  const way = `in ring ${UKL_RING}, ${batch ? 'with' : 'without'} the batched path`;
  t.same(proof, [Number(UKL_RING), batch], way);
  return results;
}

/** Resolves to how many ran and passed with it, and to those that ended otherwise without. */
async function compare(t, pattern) {
  const batched = await outcomes(t, true, pattern);
  const plain = await outcomes(t, false, pattern);
  return {
    count: batched.length,
    passed: batched.filter(({ passed }) => passed).length,
    differing: batched.filter(({ passed }, i) => passed !== plain[i].passed),
  };
}

await t.test(`Node's own tests, on Node ${version}`, { timeout: 0 }, async (t) => {
  const { count, passed, differing } = await compare(t, process.argv[2] ?? '');
  t.ok(passed > 0, `of ${count} tests, ${passed} pass with it, and ${differing.length} differ`);

  // Some depend on timing, so a difference counts only if it comes again.
  const again = await compare(t, `^(${differing.map(({ name }) => name).join('|')})$`);
  const manual = readFileSync(join(root, 'docs/batch.md'), 'utf8');
  for (const { name, stderr } of again.differing) {
    const title = name.split('/')[1];
    t.ok(manual.includes(`\`${title}\``), `the manual explains why ${title} differs`, { stderr });
  }
});
