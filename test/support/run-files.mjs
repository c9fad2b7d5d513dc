// SPDX-License-Identifier: MIT
//
// Runs test files in the order given, JOBS at a time, and writes TAP. tap's own runner would give each
// file, and each ukl that it starts, module loaders that cost more than many a test does.
// Usage: node run-files.mjs RECORDS JOBS FILE...
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { WITHOUT_LOADERS } from '../../harness/guest.mjs';

/** As in .taprc. */
const TIMEOUT_S = 1200;

const [records, jobs, ...files] = process.argv.slice(2);
const node = [
  ...WITHOUT_LOADERS,
  process.execPath,
  `--import=${import.meta.resolve('./times.mjs')}`,
];
const env = { ...process.env, TAP_TIMEOUT: TIMEOUT_S, UKL_TEST_TIMES: join(records, 'seconds') };
const options = { env, buffered: jobs > 1, timeout: TIMEOUT_S * 1000 };

t.setTimeout(0);
t.jobs = Number(jobs);
for (const file of files) {
  const [program, ...args] = [...node, file];
  t.spawn(program, args, { ...options }, file).then((result) => {
    if (!result?.ok) appendFileSync(join(records, 'failed'), `${file}\n`);
  });
}
