// SPDX-License-Identifier: MIT
//
// `npm run bench -- [suite...] [options]`. docs/performance.md has the method.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Argument, InvalidArgumentError, Option, program } from 'commander';
import { UklError } from '../dist/host/error.js';
import { bounds } from './bounds.mjs';
import { broadcast } from './broadcast/suite.mts';
import { calibrate } from './calibrate.mjs';
import { calls, helper } from './calls.mjs';
import { http } from './http/suite.mts';
import { exits } from './kvm/suite.mts';
import { barChart } from './lib/chart.mjs';
import { CONTENDERS } from './lib/contenders.mjs';
import { chooseUnit } from './lib/meter.mjs';
import { printGoals } from './lib/report.mjs';
import { memory } from './memory.mjs';
import { profile } from './profile.mjs';
import { scale } from './scale.mjs';
import { chunks, servers, unmodified } from './servers.mjs';

const SUITES = {
  calibrate,
  calls,
  helper,
  bounds,
  servers,
  chunks,
  unmodified,
  scale,
  broadcast,
  memory,
  profile,
  http,
  exits,
};

const atLeast = (least) => (text) => {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
};

function contenders(text) {
  const names = text.split(',');
  if (names.every((name) => Object.hasOwn(CONTENDERS, name))) return names;
  throw new InvalidArgumentError(`Choose from ${Object.keys(CONTENDERS).join(', ')}.`);
}

const collect = (text, earlier = []) => [...earlier, text];

program
  .name('npm run bench --')
  .addArgument(new Argument('[suite...]', 'default: all').choices(Object.keys(SUITES)))
  .option('--short', 'one round, fewer workloads; by default, of the scale suite alone')
  .option('--only <NAME,...>', 'the servers to measure', contenders)
  .option('--cases <PREFIX>', 'the calls to measure, by how their names start', '')
  .option('--connections <N>', 'open connections', atLeast(1), 50)
  .option('--pipeline <N>', 'requests in flight on each', atLeast(1), 1)
  .option('--size <BYTES>', 'the payload of a request', atLeast(1), 14)
  .option('--smallest <BYTES>', 'mix the sizes of echoes, from this up to --size', atLeast(1))
  .option('--warmup <N>', 'requests before the first round', atLeast(0), 30_000)
  .option('--requests <N>', 'requests in a round', atLeast(1), 20_000)
  .option('--rounds <N>', 'how often to repeat each measurement', atLeast(1), 3)
  .option('--boots <N>', 'how often a comparison boots each server', atLeast(1), 1)
  .option('--top <N>', 'the symbols that a profile lists', atLeast(0), 60)
  .option('--ukl <ARG>', 'pass an argument to `ukl run`, as in --ukl=--bypass', collect)
  .addOption(new Option('--accel <KIND>').choices(['auto', 'kvm', 'tcg']).default('auto'))
  .option('--out <FOLDER>', 'where the JSON and the charts go', 'bench/build')
  .parse();

const { short, only, cases, top, ukl: options = [], accel, out, ...workload } = program.opts();
if (short && program.getOptionValueSource('rounds') === 'default') workload.rounds = 1;
const defaultSuites = short ? ['scale'] : Object.keys(SUITES);

try {
  const settings = { unit: chooseUnit(accel), short, only, cases, top, options, workload };
  const goals = [];
  mkdirSync(out, { recursive: true });
  for (const name of program.args.length ? program.args : defaultSuites) {
    const { chart, unit = settings.unit.description, ...outcome } = await SUITES[name](settings);
    const record = { unit, node: process.version, workload, ...outcome };
    writeFileSync(join(out, `${name}.json`), `${JSON.stringify(record, null, 2)}\n`);
    if (chart) writeFileSync(join(out, `${name}.svg`), barChart(`Cost in ${unit}`, chart));
    goals.push(...(outcome.goals ?? []));
  }
  printGoals(goals);
  console.error(`\nThe samples and the charts are in ${out}.`);
} catch (error) {
  console.error(error instanceof UklError ? `${error.message}\n${error.fix ?? ''}` : error);
  process.exit(1);
}
