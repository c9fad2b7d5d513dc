// SPDX-License-Identifier: MIT
//
// How the time and memory to pack an application grow with its files. Each size is packed by a
// process of its own, into a cache that has only Node's layer.
//
//   node bench/pack.mjs
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findApplication } from '../dist/image/application.js';
import { buildImage } from '../dist/image/index.js';

const FILE_BYTES = 4096;
const FILES_PER_PACKAGE = 50;

async function measure(folder) {
  const time = async () => {
    const began = performance.now();
    await buildImage(findApplication(folder));
    return Math.round(performance.now() - began);
  };
  const first = await time();
  const peak = Math.round(process.resourceUsage().maxRSS / 1024);
  return { 'first (ms)': first, 'unchanged (ms)': await time(), "ukl's peak (MiB)": peak };
}

function writeApplication(folder, files) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  writeFileSync(join(folder, 'index.js'), '');
  for (let i = 0; i < files; i++) {
    const packageFolder = join(folder, 'node_modules', `p${Math.floor(i / FILES_PER_PACKAGE)}`);
    mkdirSync(packageFolder, { recursive: true });
    writeFileSync(join(packageFolder, `${i}.js`), randomBytes(FILE_BYTES / 2).toString('hex'));
  }
}

if (process.argv[2]) {
  console.log(JSON.stringify(await measure(process.argv[2])));
} else {
  const scratch = mkdtempSync(join(tmpdir(), 'ukl-pack-'));
  process.on('exit', () => rmSync(scratch, { recursive: true }));
  const env = { ...process.env, UKL_CACHE_DIR: join(scratch, 'cache') };
  const [, ...rows] = [0, 1_000, 10_000, 100_000].map((files) => {
    const folder = join(scratch, String(files));
    writeApplication(folder, files);
    return {
      files,
      ...JSON.parse(execFileSync(process.execPath, [process.argv[1], folder], { env })),
    };
  });
  console.table(rows);
}
